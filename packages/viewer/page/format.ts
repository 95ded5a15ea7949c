import { calendarDay, clockTime, isToday, moment } from '../src/analysis/format.js';
import { type Child, element } from './dom.js';

const SERVICE_COLORS = 6;
const MAX_MARKS = 1_000;
const colors = new Map<string, number>();

/** The time of day; for an earlier day, its month and day too. */
export function timeLabel(time: number): HTMLElement {
  const [coarse, fine] = isToday(time)
    ? [clockTime(time).slice(0, 8), clockTime(time).slice(8)]
    : [moment(time).slice(5, 10), moment(time).slice(10, 16)];
  const label = element('time', '', coarse, element('span', 'fine', fine));
  label.title = `${calendarDay(time)} ${clockTime(time)}`;
  return label;
}

/** The class that gives a service its colour. */
export function colorOf(service: string): string {
  colors.set(service, colors.get(service) ?? colors.size % SERVICE_COLORS);
  return `color-${colors.get(service)}`;
}

export function serviceLabel(service: string): HTMLElement {
  const label = element('span', `service ${colorOf(service)}`, service);
  label.title = service;
  return label;
}

/** The function, and its file without the folders that lead to the app. */
export const shortFrame = (frame: string) =>
  frame.replace(/(?:file:\/\/)?\/[^()]*\/([^/]+\/[^/]+)$/, '$1');

/** The text, with what redaction has left in it marked. */
export function marked(text: string): Child[] {
  const parts = text.split(/(\[REDACTED\]|\bREDACTED\b|\bhmac-[\da-f]{32}\b)/);
  const rest = parts.splice(MAX_MARKS * 2).join('');
  return [...parts, rest].map((part, index) => {
    if (index % 2 === 0 || index === parts.length) {
      return part;
    }
    const mark = element('mark', '', part);
    mark.title = 'Redacted before it left the service';
    return mark;
  });
}

/** JSON with line breaks put in. It is not parsed, so long numbers and cut bodies stay as they are. */
export function indentJson(text: string): string {
  if (!/^\s*[{[]/.test(text) || text.includes('\n')) {
    return text;
  }
  let depth = 0;
  const newLine = () => `\n${'  '.repeat(Math.max(0, Math.min(depth, 20)))}`;
  return text.replace(/"(?:[^"\\]|\\.)*"?|\{\}|\[\]|\[truncated\]|[{}[\]]|[,:] ?/g, (token) => {
    if (token === '{' || token === '[') {
      depth++;
      return token + newLine();
    }
    if (token === '}' || token === ']') {
      depth--;
      return newLine() + token;
    }
    return token[0] === ',' ? `,${newLine()}` : token[0] === ':' ? ': ' : token;
  });
}
