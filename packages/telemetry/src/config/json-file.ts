import { createRequire } from 'node:module';
import type { Node, ParseError } from 'jsonc-parser';
import { ConfigError, type Source } from './config-error.js';

/** Reads UTF-8, UTF-16 and UTF-32, with or without a byte-order mark. JSON starts with ASCII. */
export function decodeText(bytes: Buffer, name: string): string {
  const start = bytes.toString('hex', 0, 4);
  if (/^(?:fffe0000|0000|..000000)/.test(start)) {
    throw new ConfigError(`${name} is in UTF-32; save it as UTF-8`);
  }
  const encoding = /^(?:fffe|..00)/.test(start)
    ? 'utf-16le'
    : /^(?:feff|00)/.test(start)
      ? 'utf-16be'
      : 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    // Which legacy code page it is cannot be known, and a misread key would redact nothing.
    const line = bytes.toString().split('\ufffd')[0]?.split('\n').length;
    throw new ConfigError(
      `${name}:${line}: this is not valid ${encoding.toUpperCase()}; save the file as UTF-8`,
    );
  }
}

/** Parses JSON with comments and trailing commas. */
export function parseJson(
  text: string,
  name: string,
): { value: unknown; locate: Source['locate'] } {
  const jsonc = createRequire(import.meta.url)('jsonc-parser') as typeof import('jsonc-parser');
  const at = (offset: number) => `${name}:${text.slice(0, offset).split(/\r\n|\r|\n/).length}`;
  const errors: ParseError[] = [];
  const tree = jsonc.parseTree(text, errors, { allowTrailingComma: true });
  const [first] = errors;
  const invalid = (why: string) =>
    new ConfigError(`${at(first?.offset ?? 0)}: not valid JSON: ${why}`);
  if (!tree) {
    throw invalid('it holds no settings; write {} for the defaults');
  }
  if (first) {
    const code = jsonc.printParseErrorCode(first.error);
    throw invalid(code.replace(/\B[A-Z]/g, ' $&').toLowerCase());
  }
  refuseRepeatedKeys(tree, at);

  const locate = (path: readonly PropertyKey[]): string => {
    const node = jsonc.findNodeAtLocation(tree, path as (string | number)[]);
    return node ? at(node.offset) : locate(path.slice(0, -1));
  };
  // Through JSON, for ordinary objects in place of the parser's, which have no prototype.
  return { value: JSON.parse(JSON.stringify(jsonc.getNodeValue(tree))), locate };
}

/** The second would silently undo the first, which may be a redaction rule. */
function refuseRepeatedKeys(node: Node, at: (offset: number) => string): void {
  const seen = new Set<unknown>();
  for (const child of node.children ?? []) {
    const key = node.type === 'object' ? child.children?.[0]?.value : child;
    if (seen.has(key)) {
      throw new ConfigError(`${at(child.offset)}: "${key}" is given twice; keep one`);
    }
    seen.add(key);
    refuseRepeatedKeys(child, at);
  }
}
