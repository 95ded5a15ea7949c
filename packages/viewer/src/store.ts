import type { Batch, ReceivedRecord, ReceivedSpan, Summary } from './model.js';

const MAX_ITEMS = 250_000;
const MAX_CHARS = 134_217_728;

export interface Entry<Item = ReceivedRecord | ReceivedSpan> {
  id: number;
  item: Item;
  /** All its text in lower case: what is searched, and what it counts against the bound. */
  text: string;
}

export const isSpan = (entry: Entry): entry is Entry<ReceivedSpan> => 'kind' in entry.item;
export const isRecord = (entry: Entry): entry is Entry<ReceivedRecord> => !isSpan(entry);

/** Sets keep their order, and let the oldest be removed at no cost. */
class Index {
  readonly groups = new Map<string, Set<Entry>>();

  get(key: string | undefined): ReadonlySet<Entry> {
    return this.groups.get(key ?? '') ?? new Set();
  }

  add(key: string | undefined, entry: Entry): void {
    if (key !== undefined) {
      this.groups.set(key, (this.groups.get(key) ?? new Set()).add(entry));
    }
  }

  remove(key: string | undefined, entry: Entry): void {
    const group = this.groups.get(key ?? '');
    if (group?.delete(entry) && group.size === 0) {
      this.groups.delete(key ?? '');
    }
  }
}

/** What has been received, in memory and bounded. The oldest make room. */
export class Store {
  readonly byTrace = new Index();
  readonly byCorrelation = new Index();
  readonly #byService = new Index();
  /** By `log.record.uid` or span ID. Delivery is at least once, so an item can come twice. */
  readonly byIdentity = new Index();

  readonly #entries = new Map<number, Entry>();
  readonly #startedAt = Date.now();
  #oldest = 0;
  #next = 0;
  #chars = 0;
  #spans = 0;

  constructor(
    readonly maxItems = MAX_ITEMS,
    readonly maxChars = MAX_CHARS,
  ) {}

  add({ records, spans }: Batch): void {
    const resources = new Set<unknown>();
    for (const item of [...records, ...spans]) {
      if (this.byIdentity.get(identityOf(item)).size > 0) {
        continue;
      }
      const { resource, ...own } = item;
      // A resource is shared, and counted with the first item that has it.
      const padding = resources.has(resource) ? '' : ' '.repeat(JSON.stringify(resource).length);
      resources.add(resource);
      this.#index('add', { id: this.#next++, item, text: textOf(own).toLowerCase() + padding });
    }
    while (this.#entries.size > this.maxItems || this.#chars > this.maxChars) {
      this.#index('remove', this.#entries.get(this.#oldest++) as Entry);
    }
  }

  *newestFirst(): Generator<Entry> {
    for (let id = this.#next - 1; id >= this.#oldest; id--) {
      yield this.#entries.get(id) as Entry;
    }
  }

  summary(): Summary {
    return {
      version: `${this.#startedAt}-${this.#next}`,
      services: [...this.#byService.groups.keys()].sort(),
      records: this.#entries.size - this.#spans,
      spans: this.#spans,
      evicted: this.#oldest,
    };
  }

  #index(change: 'add' | 'remove', entry: Entry): void {
    const { item } = entry;
    const sign = change === 'add' ? 1 : -1;
    if (change === 'add') {
      this.#entries.set(entry.id, entry);
    } else {
      this.#entries.delete(entry.id);
    }
    this.#chars += sign * entry.text.length;
    this.#spans += isSpan(entry) ? sign : 0;
    this.byTrace[change](item.traceId, entry);
    this.byCorrelation[change](item.correlationId, entry);
    this.#byService[change](item.service, entry);
    this.byIdentity[change](identityOf(item), entry);
  }
}

export const spanIdentity = ({ traceId, spanId }: Pick<ReceivedRecord, 'traceId' | 'spanId'>) =>
  `${traceId}/${spanId}`;

function identityOf(item: ReceivedRecord | ReceivedSpan): string | undefined {
  const uid = item.attributes['log.record.uid'];
  return 'kind' in item ? spanIdentity(item) : typeof uid === 'string' ? uid : undefined;
}

/** Values and the names of attributes, unescaped, so that a search finds what the page shows. */
function textOf(item: object): string {
  const parts: unknown[] = [];
  const collect = (value: unknown, withKeys: boolean): void => {
    if (typeof value !== 'object' || value === null) {
      parts.push(value);
      return;
    }
    for (const [key, inner] of Object.entries(value)) {
      if (withKeys) {
        parts.push(key);
      }
      collect(inner, withKeys || key === 'attributes');
    }
  };
  collect(item, false);
  return parts.join('\n');
}
