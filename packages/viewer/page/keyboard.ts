import { byId, rowsIn } from './dom.js';
import { linkTo, NO_STORY } from './route.js';

function move(step: number): void {
  const story = byId('story');
  const rows = rowsIn(story.contains(document.activeElement) ? story : byId('list'));
  const index = rows.indexOf(document.activeElement as HTMLElement);
  rows[index < 0 ? 0 : index + step]?.focus();
}

function enter(id: string): void {
  const rows = rowsIn(byId(id));
  (rows.find((row) => row.ariaCurrent === 'true') ?? rows[0])?.focus();
}

const ACTIONS: Record<string, () => void> = {
  j: () => move(1),
  ArrowDown: () => move(1),
  k: () => move(-1),
  ArrowUp: () => move(-1),
  h: () => enter('list'),
  l: () => enter('story'),
  '/': () => byId('filters').querySelector('input')?.focus(),
  Escape() {
    enter('list');
    location.hash = linkTo(NO_STORY);
  },
};

export function onKey(event: KeyboardEvent): void {
  if (event.ctrlKey || event.metaKey || event.altKey) {
    return;
  }
  if (!byId('filters').contains(event.target as Node)) {
    if (Object.hasOwn(ACTIONS, event.key)) {
      event.preventDefault();
      ACTIONS[event.key]?.();
    }
  } else if (
    event.key === 'Escape' ||
    (event.key === 'Enter' && !(event.target as HTMLElement).matches('a, button'))
  ) {
    event.preventDefault();
    (event.target as HTMLElement).blur();
    enter('list');
  }
}
