/** Applies the walk's rules for objects to one that is written out in a text. */
import { listsColumns, type Marker } from '../keys/markers.js';
import { asRow, describesSecret, keepsShape, verdictInside } from '../keys/secret-objects.js';
import { applies, isByUser, type KeyJudge, type KeyVerdict } from '../keys/verdicts.js';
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
    findMarked(search, tree, '', possible, []);
    open = text.indexOf('{', tree.end);
  }
}

/** @param owner The key that `node` stands under, or that its list does. */
function findMarked(
  search: ContainerSearch,
  node: TreeNode,
  owner: string,
  all: Marker[],
  inherited: Marker[],
) {
  const isMarkOf = (marker: Marker, child: TreeNode) => {
    const { kind, key, start, end } = child;
    if (kind === 'bare' && marker.owns) {
      return marker.marks.get(key)?.(contentOf(search.text, child));
    }
    const test = kind === 'string' ? marker.marks.get(key) : undefined;
    return test?.(stringAt(search.text, start, end).value ?? contentOf(search.text, child));
  };
  const active = all.filter(
    (marker) =>
      inherited.includes(marker) ||
      (marker.owns?.(owner) ?? node.children.some((one) => isMarkOf(marker, one))),
  );
  const passedOn = active.filter(({ isInherited }) => isInherited);
  for (const child of node.children) {
    const verdict = active
      .map(({ hides }) => hides.get(child.key))
      .find((one) => one && (!one.shape || hasShape(search.text, child, one)));
    const isSpared = listsColumns(child.key, child.kind === 'list');
    if (verdict?.shape && !isByUser(search.judge(child.key))) {
      // Ahead of what its key or its look has found, since its neighbours know more.
      const found: Finding[] = [];
      for (const part of child.kind === 'list' ? child.children : [child]) {
        findInSecret({ ...search, found }, part, verdict);
      }
      search.found.unshift(...found);
    } else if (verdict && !verdict.shape && !isSpared && search.judge(child.key) !== 'allowed') {
      findInSecret(search, child, verdict);
    } else if (isContainer(child)) {
      findMarked(search, child, /^\D/.test(child.key) ? child.key : owner, all, passedOn);
    }
  }
}

/** A list is judged by its first item. */
function hasShape(text: string, node: TreeNode, verdict: KeyVerdict): boolean {
  const sample = node.kind === 'list' ? node.children[0] : node;
  if (!sample || isContainer(sample)) {
    return false;
  }
  const decoded =
    sample.kind === 'string' ? stringAt(text, sample.start, sample.end).value : undefined;
  return applies(verdict, decoded ?? contentOf(text, sample));
}
