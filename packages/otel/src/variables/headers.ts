import { isSendable } from '@org/telemetry-export';
import { percentDecoded } from '@org/telemetry-redact';
import { unquoted } from './text.js';

/**
 * Reads an `OTEL_EXPORTER_OTLP_HEADERS` as it was meant, and writes it as upstream reads it. That
 * drops a pair with a `:` or a bare `%`, and cuts one at a `;`.
 *
 * @param complain Given no part of the text, any of which may be a key.
 */
export function normalizeHeaders(text: string, complain: (problem: string) => void): string {
  const pairs: string[] = [];
  const isOneQuote = /^"[^"]*"$|^'[^']*'$/.test(text);
  for (const [index, entry] of (isOneQuote ? unquoted(text) : text).split(',').entries()) {
    const [, rawName = '', rawValue = ''] = /^(.*?)[=:](.*)$/s.exec(unquoted(entry.trim())) ?? [];
    const written = unquoted(rawValue.trim());
    const [name, value] = [percentDecoded(unquoted(rawName.trim())), percentDecoded(written)];
    const where = `its entry number ${index + 1}`;
    // What ends in `=` and has no other is the tail of a key, not a name.
    if (!isSendable(name, value) || /^=+$/.test(value)) {
      if (entry.trim() !== '') {
        complain(`${where} is not name=value, and is ignored; write a comma in a value as %2C`);
      }
      continue;
    }
    if (/;\s*[\w-]+\s*[=:][^=]/.test(written) && name.toLowerCase() !== 'cookie') {
      complain(
        `${where} has a ";", and is sent as one header; put "," between headers, or write %3B`,
      );
    } else if (value === written && /%[\da-f]{2}/i.test(written)) {
      complain(`${where} has a bare "%", so none of it is decoded; write a percent sign as %25`);
    }
    pairs.push(`${encodeURIComponent(name.toLowerCase())}=${encodeURIComponent(value)}`);
  }
  return pairs.join(',');
}
