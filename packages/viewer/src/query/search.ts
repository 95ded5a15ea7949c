/** The filters on what an item holds: text, a field and the level. */
import type { Attributes, Value } from '../model.js';
import { attributesIn } from '../store/body.js';
import type { Connection } from '../store/connection.js';
import { BLOCK_ITEMS, blocksWith } from '../store/text-index.js';
import type { Filters } from './filters.js';
import { allOf, anyOf, Sql, sql } from './sql.js';

/** With more, a match is common, and reading in the list's order fills it sooner. */
const MAX_BLOCKS = 2_000;
const MAX_PATTERN_CHARS = 1_000;

export interface Search {
  /** Whether the item `i` matches. */
  test: Sql;
  /** If they are few: a table `i` that holds all the items that could. */
  candidates: Sql | undefined;
}

const asInBody = (text: string) => JSON.stringify(text).slice(1, -1);
const folded = (text: unknown) => String(text).toLowerCase().replaceAll('ς', 'σ');

/** By its own name, which may have dots in it, or by a dotted path into nested values. */
function fieldAt(attributes: Attributes, key: string): Value | undefined {
  const step = (value: Value | undefined, name: string) =>
    typeof value === 'object' && value !== null && Object.hasOwn(value, name)
      ? (value as Attributes)[name]
      : undefined;
  return step(attributes, key) ?? key.split('.').reduce(step, attributes);
}

export function addSearchFunctions({ database }: Connection): void {
  database.function('contains', (body, text) => folded(body).includes(folded(text)));
  database.function('has_field', (body, key, value) => {
    const found = fieldAt(attributesIn(String(body)), String(key));
    return (
      found !== undefined && (value === null || [found].flat().some((one) => String(one) === value))
    );
  });
}

/** LIKE is several times as fast, but knows the cases of ASCII only. */
const bodyContains = (text: string) =>
  /^[ -~]*$/.test(text) && text.length <= MAX_PATTERN_CHARS
    ? sql`i.body LIKE ${`%${text.replace(/[%_\\]/g, '\\$&')}%`} ESCAPE '\\'`
    : sql`contains(i.body, ${text})`;

function search(db: Connection, { after }: Filters, choices: string[][], exactly?: Sql): Search {
  const blocks = blocksWith(db, choices, after);
  const list = sql`json_each(${JSON.stringify(blocks)})`;
  const size = new Sql(String(BLOCK_ITEMS));
  const test = allOf(anyOf(...choices.map((texts) => allOf(...texts.map(bodyContains)))), exactly);
  return {
    test: allOf(sql`i.id / ${size} IN (SELECT value FROM ${list})`, test),
    candidates:
      blocks.length <= MAX_BLOCKS
        ? sql`${list} b CROSS JOIN items i NOT INDEXED
            ON i.id BETWEEN b.value * ${size} AND (b.value + 1) * ${size} - 1`
        : undefined,
  };
}

export const textSearch = (db: Connection, filters: Filters, text: string) =>
  search(db, filters, [[asInBody(text)]]);

/** By the current name, or the older one that some SDKs still send. */
export function userSearch(db: Connection, filters: Filters, user: string): Search {
  const has = (key: string) => sql`has_field(i.body, ${key}, ${user})`;
  const choices = [`"${asInBody(user)}"`, asInBody(user)].map((text) => [`user.id":${text}`]);
  return search(db, filters, choices, anyOf(has('user.id'), has('enduser.id')));
}

export function fieldSearch(db: Connection, filters: Filters, field: string): Search {
  const at = field.indexOf('=');
  const key = (at < 0 ? field : field.slice(0, at)).trim();
  const value = at < 0 ? null : field.slice(at + 1).trim();
  // The body has the last name of the path that is not the index of a list.
  const names = key.split('.');
  const last = names.findLastIndex((name) => !/^\d+$/.test(name));
  const name = asInBody(names[last] ?? key);
  const exactly = sql`has_field(i.body, ${key}, ${value})`;
  if (value === null || last < names.length - 1) {
    return search(db, filters, [[name]], exactly);
  }
  const text = asInBody(value);
  const plain = [`"${text}"`, `${text},`, `${text}}`].map((end) => [`${name}":${end}`]);
  return search(db, filters, [...plain, [`${name}":[`, text]], exactly);
}

export function searchesOf(db: Connection, filters: Filters): Search[] {
  const { text, field } = filters;
  return [
    ...(text ? [textSearch(db, filters, text)] : []),
    ...(field ? [fieldSearch(db, filters, field)] : []),
  ];
}
