/** An item's place in a roster. */
export interface Place<Item> {
  readonly item: Item;
  earlier: Place<Item> | undefined;
  later: Place<Item> | undefined;
}

/**
 * What is open now, in order. A `Set` will not do for items that come and go all the time: its
 * discarded tables point to their items and to each other, and so carry them into the old generation.
 */
export class Roster<Item> {
  size = 0;
  #newest: Place<Item> | undefined;

  add(item: Item): Place<Item> {
    const place = { item, earlier: this.#newest, later: undefined };
    if (this.#newest) {
      this.#newest.later = place;
    }
    this.#newest = place;
    this.size++;
    return place;
  }

  /** Does nothing for a place that has been removed already. */
  remove(place: Place<Item> | undefined): void {
    if (!place || (!place.later && place !== this.#newest)) {
      return;
    }
    const { earlier, later } = place;
    if (earlier) {
      earlier.later = later;
    }
    if (later) {
      later.earlier = earlier;
    } else {
      this.#newest = earlier;
    }
    place.earlier = undefined;
    place.later = undefined;
    this.size--;
  }

  newestFirst(): Item[] {
    const items: Item[] = [];
    for (let place = this.#newest; place; place = place.earlier) {
      items.push(place.item);
    }
    return items;
  }
}
