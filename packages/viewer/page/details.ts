/** What an opened span or record shows: errors, the statement, headers, bodies, then all other fields. */
import { headlineOf } from '../src/analysis/lines.js';
import type { Attributes, Value } from '../src/model.js';
import { type Child, element } from './dom.js';
import { indentJson, marked } from './format.js';
import { stackView } from './stack-view.js';

const textOf = (value: Value) =>
  typeof value === 'string' ? value : JSON.stringify(value, null, 2);

const section = (title: string, content: Child, note = '') =>
  element(
    'section',
    '',
    element('h3', '', title, note !== '' && element('span', 'note', note)),
    content,
  );

function table(entries: [string, Value][]): HTMLElement {
  const list = element('dl');
  for (const [name, value] of entries) {
    list.append(element('dt', '', name), element('dd', '', ...marked(textOf(value))));
  }
  return list;
}

export function detailsOf(
  attributes: Attributes,
  more: Record<string, string | undefined>,
): HTMLElement {
  const left = new Map(Object.entries(attributes));
  const take = (key: string) => {
    const value = left.get(key);
    left.delete(key);
    return value === undefined ? undefined : textOf(value);
  };
  const sections: Child[] = [];

  const stack = take('exception.stacktrace') ?? headlineOf(attributes);
  left.delete('exception.type');
  left.delete('exception.message');
  sections.push(stack !== '' && section('Error', stackView(stack)));

  const blocking = take('code.stacktrace');
  sections.push(blocking !== undefined && section('Stack', stackView(blocking)));

  const statement = take('db.query.text') ?? take('db.statement');
  if (statement !== undefined) {
    const note = [take('db.system.name') ?? take('db.system'), take('db.namespace')];
    const content = element('pre', 'statement', ...marked(statement));
    sections.push(section('Statement', content, note.filter(Boolean).join(' · ')));
  }

  for (const [side, title] of [
    ['request', 'Request'],
    ['response', 'Response'],
  ]) {
    const prefix = `http.${side}.header.`;
    const headers = [...left]
      .filter(([key]) => key.startsWith(prefix))
      .map(([key, value]): [string, Value] => {
        left.delete(key);
        return [key.slice(prefix.length), [value].flat().join(', ')];
      });
    sections.push(headers.length > 0 && section(`${title} headers`, table(headers)));

    const content = take(`http.${side}.body.content`);
    if (content !== undefined || left.has(`http.${side}.body.state`)) {
      const [type, size, state] = ['type', 'size', 'state'].map((part) =>
        take(`http.${side}.body.${part}`),
      );
      const note = [type, size && `${size} bytes`, state].filter(Boolean).join(' · ');
      const body = content !== undefined && element('pre', 'body', ...marked(indentJson(content)));
      sections.push(section(`${title} body`, body, note));
    }
  }

  left.delete('log.record.uid');
  const known = Object.entries(more).filter((entry): entry is [string, string] =>
    Boolean(entry[1]),
  );
  return element('div', 'details', ...sections, section('Fields', table([...left, ...known])));
}
