/** All that the page shows follows from the address, so any view can be linked to. */

export const FILTERS = ['text', 'service', 'level', 'field', 'correlation', 'failed', 'traced'];

export const route = () => new URLSearchParams(location.hash.slice(1));

/** The address with some parts changed. An empty value removes its part. */
export function linkTo(changes: Record<string, string | undefined>): string {
  const next = route();
  for (const [name, value] of Object.entries(changes)) {
    if (value) {
      next.set(name, value);
    } else {
      next.delete(name);
    }
  }
  return `#${next}`;
}
