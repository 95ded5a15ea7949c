/**
 * A class, since V8 may decide to allocate a literal in the old generation. A link there would keep its
 * whole request until a full collection. This saves 3% of a request with queries.
 */
export class Link<Item> {
  /** Where the tracker's watcher has listed it. */
  slot: number | undefined;
  next: Link<Item> | undefined;

  constructor(
    public item: Item,
    public previous: Link<Item> | undefined,
  ) {}
}

/**
 * A doubly linked list. A `Set` is too costly for items that come and go all the time: its discarded
 * tables point to their items and to each other, and so carry them into the old generation.
 */
export class LinkedSet<Item> {
  size = 0;
  #newest: Link<Item> | undefined;

  add(item: Item): Link<Item> {
    const link = new Link(item, this.#newest);
    if (this.#newest) {
      this.#newest.next = link;
    }
    this.#newest = link;
    this.size++;
    return link;
  }

  /** Does nothing for a link that has been removed already. */
  remove(link: Link<Item> | undefined): void {
    if (!link || (!link.next && link !== this.#newest)) {
      return;
    }
    const { previous, next } = link;
    if (previous) {
      previous.next = next;
    }
    if (next) {
      next.previous = previous;
    } else {
      this.#newest = previous;
    }
    link.previous = undefined;
    link.next = undefined;
    this.size--;
  }

  /** Walks the whole list. */
  get oldest(): Link<Item> | undefined {
    let link = this.#newest;
    while (link?.previous) {
      link = link.previous;
    }
    return link;
  }

  newestFirst(): Item[] {
    return this.links().map(({ item }) => item);
  }

  links(): Link<Item>[] {
    const links: Link<Item>[] = [];
    for (let link = this.#newest; link; link = link.previous) {
      links.push(link);
    }
    return links;
  }
}
