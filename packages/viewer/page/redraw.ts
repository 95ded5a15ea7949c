/** Draws a pane again without moving, closing or deselecting what the reader has in it. */
import { type Child, present, rowsIn } from './dom.js';

/** A line that opens has its key on its summary, which is what takes the focus. */
function keyOf(node: Node): string | undefined {
  const keyed = node instanceof HTMLDetailsElement ? node.firstElementChild : node;
  return keyed instanceof HTMLElement ? keyed.dataset.key : undefined;
}

function update(shown: Node, wanted: Node): void {
  if (!(shown instanceof HTMLElement && wanted instanceof HTMLElement)) {
    if (shown.nodeValue !== wanted.nodeValue) {
      shown.nodeValue = wanted.nodeValue;
    }
    return;
  }
  for (const name of new Set([...shown.getAttributeNames(), ...wanted.getAttributeNames()])) {
    const value = wanted.getAttribute(name);
    if (name === 'open' || value === shown.getAttribute(name)) {
      continue;
    }
    if (value === null) {
      shown.removeAttribute(name);
    } else if (name === 'style') {
      // The content security policy forbids the attribute, and allows the property.
      shown.style.cssText = value;
    } else {
      shown.setAttribute(name, value);
    }
  }
  [shown.onclick, shown.ontoggle] = [wanted.onclick, wanted.ontoggle];
  if (shown instanceof HTMLDetailsElement) {
    // What is open stays as it is, until it is opened again.
    update(shown.firstChild as Node, wanted.firstChild as Node);
  } else {
    updateChildren(shown, [...wanted.childNodes]);
  }
}

/** @param fixed Is not moved among its siblings, which would end a selection and take the focus. */
function updateChildren(parent: Node, wanted: Node[], fixed?: Node): void {
  const identify = (nodes: Node[]) => {
    const uses = new Map<string, number>();
    return nodes.map((node): [string, Node] => {
      const name = `${node.nodeName} ${keyOf(node) ?? ''}`;
      uses.set(name, (uses.get(name) ?? 0) + 1);
      return [`${uses.get(name)} ${name}`, node];
    });
  };
  const unused = new Map(identify([...parent.childNodes]));
  const children = identify(wanted).map(([identity, node]) => {
    const shown = unused.get(identity);
    unused.delete(identity);
    if (shown) {
      update(shown, node);
    }
    return shown ?? node;
  });
  for (const node of unused.values()) {
    parent.removeChild(node);
  }
  let next: Node | null = parent.firstChild;
  for (const child of children) {
    if (child === next || (child === fixed && child.parentNode === parent)) {
      next = child.nextSibling;
    } else {
      parent.insertBefore(child, next);
    }
  }
}

/** The rows that the reader is using: selected, focused, open or chosen, in that order. */
function rowsInUse(pane: HTMLElement): Element[] {
  const view = pane.getBoundingClientRect();
  const rows = [...pane.children];
  const inView = rows.filter((row) => {
    const { top, bottom } = row.getBoundingClientRect();
    return bottom > view.top && top < view.bottom;
  });
  const selection = getSelection();
  return [
    ...rows.filter((row) => !selection?.isCollapsed && selection?.containsNode(row, true)),
    ...inView.filter((row) => keyOf(row) && row.contains(document.activeElement)),
    ...inView.filter((row) => row.matches('[open], [aria-current="true"]')),
  ];
}

/** For what has newly arrived. It waits, if a row that is in use would have to go. */
export function redrawInPlace(pane: HTMLElement, children: Child[]): boolean {
  const wanted = present(children).filter((child) => typeof child !== 'string');
  const keys = new Set(wanted.map(keyOf));
  const inUse = rowsInUse(pane);
  if (inUse.some((row) => !keys.has(keyOf(row)))) {
    return false;
  }
  const { top } = pane.getBoundingClientRect();
  const isFirstInView = (row: Element) =>
    pane.scrollTop > 0 && row.getBoundingClientRect().bottom > top && keys.has(keyOf(row));
  const anchor = inUse[0] ?? [...pane.children].filter(keyOf).find(isFirstInView);
  const before = anchor?.getBoundingClientRect().top ?? 0;
  updateChildren(pane, wanted, anchor);
  const shift = () => (anchor?.getBoundingClientRect().top ?? 0) - before;
  if (Math.abs(shift()) >= 1) {
    // A short pane needs room below its end, or it could not scroll that far.
    pane.classList.add('has-room');
    pane.scrollTop += shift();
  }
  return true;
}

/** For what the reader has asked for. The keyboard keeps its place. */
export function redraw(pane: HTMLElement, children: Child[], isFromTop = false): void {
  const { activeElement } = document;
  const focused = activeElement && pane.contains(activeElement) && keyOf(activeElement);
  const { scrollTop } = pane;
  pane.replaceChildren(...present(children));
  pane.scrollTop = isFromTop ? 0 : scrollTop;
  if (isFromTop) {
    pane.classList.remove('has-room');
  }
  rowsIn(pane)
    .find((row) => row.dataset.key === focused)
    ?.focus({ preventScroll: true });
}
