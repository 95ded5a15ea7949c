import type { HeaderSource } from '../headers.js';
import type { Settings } from '../settings.js';

export interface BodyFormat {
  /** The media type, in lower case. */
  type: string | undefined;
  charset: string | undefined;
  /** Only for `multipart/form-data`. */
  boundary: string | undefined;
  /** In the order in which they were applied. */
  encodings: string[];
  isLogged: boolean;
}

/** The last format, with what it was made from. Most bodies have the same as the one before. */
let last:
  | { contentType: string; encoding: string; settings: Settings; format: BodyFormat }
  | undefined;

export function formatOf(headers: HeaderSource, settings: Settings): BodyFormat {
  const contentType = headers.get('content-type') ?? '';
  const encoding = headers.get('content-encoding') ?? '';
  if (
    last?.contentType !== contentType ||
    last.encoding !== encoding ||
    last.settings !== settings
  ) {
    const format = parseFormat(contentType, encoding, settings);
    last = { contentType, encoding, settings, format };
  }
  return last.format;
}

function parseFormat(contentType: string, encoding: string, settings: Settings): BodyFormat {
  const parameter = (pattern: RegExp) => pattern.exec(contentType)?.[1];
  const type = parameter(/^\s*([^\s;]+)/)?.toLowerCase();
  return {
    type,
    charset: parameter(/;\s*charset="?([^\s";]+)/i),
    boundary:
      type === 'multipart/form-data' ? parameter(/;\s*boundary="?([^";]{1,200})/i) : undefined,
    encodings: encoding
      .toLowerCase()
      .split(/[\s,]+/)
      .filter((name) => name !== '' && name !== 'identity'),
    // A body with no type is kept, and logged if it turns out to be text.
    isLogged: type === undefined || settings.bodyTypes.test(type),
  };
}
