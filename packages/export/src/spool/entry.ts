/** The spool's format. docs/delivery.md describes it; a fixture of each version holds us to it. */

/** Loaded only for a spool. */
const zlib = () => process.getBuiltinModule('node:zlib');

const MAGIC = Buffer.from('\x89TSPOOL\n', 'latin1');
/** Version 1 is the same, except that its scopes have no schema URL. */
const VERSION = 2;
const READABLE_VERSIONS = [1, VERSION];
const HEADER_BYTES = 24;

// Offsets in the header. The checksum covers all that follows it.
const CHECKSUM_AT = 8;
const VERSION_AT = 12;
const RESOURCE_SIZE_AT = 16;
const FRAMES_SIZE_AT = 20;

export interface Entry {
  resource: Buffer;
  /** All of one signal. */
  frames: Buffer;
}

export function encodeEntry({ resource, frames }: Entry): Buffer {
  const entry = Buffer.concat([MAGIC, Buffer.alloc(HEADER_BYTES - MAGIC.length), resource, frames]);
  entry.writeUInt32LE(VERSION, VERSION_AT);
  entry.writeUInt32LE(resource.length, RESOURCE_SIZE_AT);
  entry.writeUInt32LE(frames.length, FRAMES_SIZE_AT);
  entry.writeUInt32LE(zlib().crc32(entry.subarray(VERSION_AT)), CHECKSUM_AT);
  return entry;
}

interface Contents {
  entries: (Entry & { offset: number; size: number })[];
  /** Stretches that are torn or corrupt. */
  damaged: number;
}

/** Reads what is intact. After damage, it goes on at the next entry's magic bytes. */
export function decodeEntries(file: Buffer): Contents {
  const contents: Contents = { entries: [], damaged: 0 };
  for (let offset = 0; offset < file.length; ) {
    const entry = entryAt(file.subarray(offset));
    if (entry) {
      contents.entries.push({ ...entry, offset });
      offset += entry.size;
    } else {
      contents.damaged++;
      const next = file.indexOf(MAGIC, offset + 1);
      offset = next < 0 ? file.length : next;
    }
  }
  return contents;
}

function entryAt(bytes: Buffer): (Entry & { size: number }) | undefined {
  if (bytes.length < HEADER_BYTES || !bytes.subarray(0, MAGIC.length).equals(MAGIC)) {
    return undefined;
  }
  const framesAt = HEADER_BYTES + bytes.readUInt32LE(RESOURCE_SIZE_AT);
  const size = framesAt + bytes.readUInt32LE(FRAMES_SIZE_AT);
  const isIntact =
    size <= bytes.length &&
    READABLE_VERSIONS.includes(bytes.readUInt32LE(VERSION_AT)) &&
    zlib().crc32(bytes.subarray(VERSION_AT, size)) === bytes.readUInt32LE(CHECKSUM_AT);
  return isIntact
    ? {
        resource: bytes.subarray(HEADER_BYTES, framesAt),
        frames: bytes.subarray(framesAt, size),
        size,
      }
    : undefined;
}
