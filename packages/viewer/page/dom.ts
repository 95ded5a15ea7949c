export type Child = Node | string | false | undefined;

export const present = (children: Child[]) =>
  children.filter((child) => child !== false && child !== undefined);

/** Makes an element. Strings become text nodes, so nothing that was logged is ever parsed. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className = '',
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...present(children));
  return made;
}

export const byId = <Type extends HTMLElement>(id: string) => document.getElementById(id) as Type;

export function button(label: string, onClick: () => void, className = ''): HTMLButtonElement {
  const made = element('button', className, label);
  made.onclick = onClick;
  return made;
}

export function link(href: string, className: string, ...children: Child[]): HTMLAnchorElement {
  const made = element('a', className, ...children);
  made.href = href;
  return made;
}

/** A line that opens. What is inside is made only then, and `open` remembers it across refreshes. */
export function expandable(
  key: string,
  open: Set<string>,
  summary: HTMLElement,
  inside: () => Node,
): HTMLDetailsElement {
  const details = element('details', '', summary);
  // A property, and no use of `details`: a redraw hands it to the element that is already shown.
  details.ontoggle = ({ currentTarget }) => {
    const shown = currentTarget as HTMLDetailsElement;
    open[shown.open ? 'add' : 'delete'](key);
    if (!shown.open) {
      shown.children[1]?.remove();
    } else if (shown.children.length === 1) {
      shown.append(inside());
    }
  };
  summary.dataset.key = key;
  if (open.has(key)) {
    details.open = true;
    details.append(inside());
  }
  return details;
}

export const rowsIn = (container: HTMLElement) => [
  ...container.querySelectorAll<HTMLElement>('[data-key]'),
];
