/** The memory in which a request or a job holds records and spans back. */
import { type LogRecord, withinHeapShare } from '@org/telemetry-logger';
import { detach, isOwn, type SafeFields } from '@org/telemetry-redact';

const MAX_ITEMS = 500;
const MAX_BYTES = 1_048_576;
/** For all requests and jobs together. */
const MAX_TOTAL_BYTES = 33_554_432;

// What V8 takes at most, for a text of two bytes a character and an object that is a dictionary.
const ITEM_BYTES = 512;
const OBJECT_BYTES = 64;
const PROPERTY_BYTES = 48;

/** What all open requests and jobs of a thread hold. */
export class HeldTotal {
  bytes = 0;
  /** A job that is never ended would otherwise keep its part of the total forever. */
  readonly abandoned = new FinalizationRegistry<{ bytes: number }>(({ bytes }) => {
    this.bytes -= bytes;
  });
}

export class HeldItems<Item> {
  #entries: { item: Item; bytes: number }[] = [];
  readonly #own = { bytes: 0 };
  #isRegistered = false;

  constructor(readonly total: HeldTotal) {}

  /** False if it does not fit. */
  add(item: Item, itemBytes: number): boolean {
    const bytes = itemBytes + ITEM_BYTES;
    const fits =
      this.#entries.length < MAX_ITEMS &&
      this.#own.bytes + bytes <= MAX_BYTES &&
      this.total.bytes + bytes <= withinHeapShare(MAX_TOTAL_BYTES);
    if (fits) {
      this.#entries.push({ item, bytes });
      this.#resize(bytes);
    }
    return fits;
  }

  /** Whether an item of this size would fit if nothing else were held. */
  static couldFit(itemBytes: number): boolean {
    return itemBytes + ITEM_BYTES <= MAX_BYTES;
  }

  /** For items that nothing removes if the work never ends. It costs too much to do always. */
  releaseWhenCollected(): void {
    if (!this.#isRegistered) {
      this.#isRegistered = true;
      this.total.abandoned.register(this, this.#own);
    }
  }

  get newest(): Item | undefined {
    return this.#entries.at(-1)?.item;
  }

  takeOldest(): Item | undefined {
    const oldest = this.#entries.shift();
    this.#resize(-(oldest?.bytes ?? 0));
    return oldest?.item;
  }

  take<Some extends Item>(isWanted: (item: Item) => item is Some): Some[] {
    const taken: Some[] = [];
    const rest = [];
    for (const entry of this.#entries) {
      if (isWanted(entry.item)) {
        taken.push(entry.item);
        this.#resize(-entry.bytes);
      } else {
        rest.push(entry);
      }
    }
    this.#entries = rest;
    return taken;
  }

  takeAll(): Item[] {
    return this.take((_item): _item is Item => true);
  }

  #resize(bytes: number): void {
    this.#own.bytes += bytes;
    this.total.bytes += bytes;
  }
}

/**
 * Replaces each string in redacted `data` by a copy, since it may be a slice that keeps one of the
 * app's long strings alive. Returns the bytes of heap that `data` then takes.
 */
export function detachAndMeasure(data: object): number {
  const own = data as SafeFields;
  let bytes = OBJECT_BYTES;
  for (const key in own) {
    if (!isOwn(own, key)) {
      continue;
    }
    const value = own[key];
    bytes += PROPERTY_BYTES + key.length * 2;
    if (typeof value === 'string') {
      bytes += value.length * 2;
      own[key] = detach(value);
    } else if (typeof value === 'object' && value !== null) {
      bytes += detachAndMeasure(value);
    }
  }
  return bytes;
}

/** The same for a record, leaving out the strings that its logger or its scope keeps anyway. */
export function detachRecord(record: LogRecord): number {
  const { message, template, eventName, spanId, fields, error, body } = record;
  record.message = detach(message);
  record.template &&= detach(record.template);
  record.spanId = spanId && detach(spanId);
  let bytes = detachAndMeasure(fields) + (message.length + (template?.length ?? 0)) * 2;
  if (error || body || eventName) {
    const rest = { error, body, eventName };
    bytes += detachAndMeasure(rest);
    record.eventName = rest.eventName;
  }
  return bytes;
}
