/** Applies the walk's rules for objects to one that is written out in a text. */
import { listsColumns, type Marker } from '../keys/markers.js';
import { asRow, describesSecret, keepsShape, verdictInside } from '../keys/secret-objects.js';
import type { KeyJudge, KeyVerdict } from '../keys/verdicts.js';
import { addIfSecret, type Finding, quoted } from '../text/finding.js';
import { stringAt } from './quotes.js';
import { contentOf, isContainer, type TreeNode, treeAt } from './tree.js';

export interface ContainerSearch {
  text: string;
  judge: KeyJudge;
  found: Finding[];
  /** A replacement outside of a string must be quoted, so that the text stays JSON. */
  isJson: boolean;
}

/** Hides what stands under a sensitive key. True if some of it stays, and is still to be searched. */
export function findInSecret(
  search: ContainerSearch,
  node: TreeNode,
  verdict: KeyVerdict,
): boolean {
  const { text, judge, found } = search;
  const { kind, start, end, children } = node;
  if (!isContainer(node) || !isShown(node, verdict)) {
    const encode = search.isJson ? quoted : undefined;
    const range = kind === 'string' ? stringAt(text, start, end) : { start, end, encode };
    // The values inside are found too, so that they are known in the rest of the record.
    if (addIfSecret(text, range, verdict, found) && children.length > 0) {
      (found.at(-1) as Finding).by = undefined;
      findEach(search, children, asRow(verdict));
    }
    return false;
  }
  findEach(search, children, verdict, judge);
  return true;
}

function findEach(search: ContainerSearch, nodes: TreeNode[], outer: KeyVerdict, judge?: KeyJudge) {
  for (const node of nodes) {
    const hasObjects = node.kind === 'object' || node.children.some(isContainer);
    const verdict = verdictInside(outer, node.key, judge?.(node.key), hasObjects);
    if (node.kind === 'list' && verdict !== outer) {
      findEach(search, node.children, verdict);
    } else {
      findInSecret(search, node, verdict);
    }
  }
}

function isShown({ kind, children }: TreeNode, verdict: KeyVerdict): boolean {
  const [first] = children;
  if (!first || keepsShape(verdict)) {
    return first !== undefined;
  }
  const keys = (kind === 'list' ? first.children : children).map(({ key }) => key);
  return describesSecret(verdict, keys);
}

/** Hides the keys that one of `markers` makes sensitive, in all the objects of a text. */
export function findInMarkedObjects(search: ContainerSearch, markers: readonly Marker[]): void {
  const { text } = search;
  const possible = markers.filter(({ hint }) => hint.test(text));
  for (let open = possible.length > 0 ? text.indexOf('{') : -1; open >= 0; ) {
    const tree = treeAt(text, open);
    findMarked(search, tree, possible, []);
    open = text.indexOf('{', tree.end);
  }
}

function findMarked(search: ContainerSearch, node: TreeNode, all: Marker[], inherited: Marker[]) {
  const isMarkOf = (marker: Marker, child: TreeNode) => {
    const { kind, key, start, end } = child;
    const test = kind === 'string' ? marker.marks.get(key) : undefined;
    return test?.(stringAt(search.text, start, end).value ?? contentOf(search.text, child));
  };
  const active = all.filter(
    (marker) => inherited.includes(marker) || node.children.some((one) => isMarkOf(marker, one)),
  );
  const passedOn = active.filter(({ isInherited }) => isInherited);
  for (const child of node.children) {
    const verdict = active.find(({ hides }) => hides.has(child.key))?.hides.get(child.key);
    const isSpared = listsColumns(child.key, child.kind === 'list');
    if (verdict && !isSpared && search.judge(child.key) !== 'allowed') {
      findInSecret(search, child, verdict);
    } else if (isContainer(child)) {
      findMarked(search, child, all, passedOn);
    }
  }
}
