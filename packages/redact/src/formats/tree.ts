/**
 * Reads an object or a list out of JSON or of what `util.inspect` writes, also a broken one. It is
 * slower than the searches that look at one pair at a time, and runs only where they need structure.
 */
import { MAX_DEPTH } from '../limits.js';
import { closingBracket, closingQuote, isQuote } from './quotes.js';

export interface TreeNode {
  kind: 'object' | 'list' | 'string' | 'bare';
  /** Empty in a list. */
  key: string;
  /** A string runs from its opening quote up to its closing one. */
  start: number;
  end: number;
  /** None past `MAX_DEPTH`. */
  children: TreeNode[];
}

const TOKEN = /=>|[{}[\]:,"'`]|[^\s{}[\]:,"'`]+/g;

export const isContainer = ({ kind }: TreeNode): boolean => kind === 'object' || kind === 'list';

/** The object or list that opens at `open`. It ends with the text if it is never closed. */
export function treeAt(text: string, open: number, depth = 0): TreeNode {
  const kind = text[open] === '[' ? 'list' : 'object';
  const node: TreeNode = { kind, key: '', start: open, end: text.length, children: [] };
  if (depth >= MAX_DEPTH) {
    node.end = closingBracket(text, open) ?? text.length;
    return node;
  }
  let key: string | undefined;
  /** The last string or bare word of this entry. */
  let last: TreeNode | undefined;
  TOKEN.lastIndex = open + 1;
  for (let match = TOKEN.exec(text); match; match = TOKEN.exec(text)) {
    const { 0: token, index: start } = match;
    if (token === '}' || token === ']') {
      node.end = start + 1;
      break;
    }
    if (token === ',') {
      key = undefined;
      last = undefined;
    } else if ((token === ':' || token === '=>') && key === undefined && last) {
      key = contentOf(text, last);
      node.children.pop();
      last = undefined;
    } else if (token === '{' || token === '[') {
      // A bare word before a bracket is the name of a class.
      if (last?.kind === 'bare') {
        node.children.pop();
      }
      const child = treeAt(text, start, depth + 1);
      child.key = key ?? '';
      node.children.push(child);
      last = undefined;
      TOKEN.lastIndex = child.end;
    } else if (isQuote(token)) {
      const end = closingQuote(text, start);
      last = { kind: 'string', key: key ?? '', start, end, children: [] };
      node.children.push(last);
      TOKEN.lastIndex = end + 1;
    } else if (last?.kind === 'bare') {
      last.end = start + token.length;
    } else {
      last = { kind: 'bare', key: key ?? '', start, end: start + token.length, children: [] };
      node.children.push(last);
    }
  }
  return node;
}

/** As it is written, without its quotes. */
export function contentOf(text: string, { kind, start, end }: TreeNode): string {
  return text.slice(kind === 'string' ? start + 1 : start, end);
}
