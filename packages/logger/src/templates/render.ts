import { isSafeFields, type SafeValue } from '@org/telemetry-redact';
import type { Hole } from './parse.js';

const ISO_DATE = /^(\d{4})-(\d\d)-(\d\d)T(\d\d):(\d\d):(\d\d)\.(\d{3})Z$/;
const DATE_PARTS = ['yyyy', 'MM', 'dd', 'HH', 'mm', 'ss', 'fff'];

/** The text of one hole. A format that does not fit the value is ignored. */
export function renderHole(hole: Hole, value: SafeValue | undefined): string {
  const text = (hole.format && formatted(value, hole.format)) ?? renderValue(value);
  return hole.alignment > 0 ? text.padStart(hole.alignment) : text.padEnd(-hole.alignment);
}

export function renderValue(value: SafeValue | undefined): string {
  if (typeof value !== 'object' || value === null) {
    return String(value);
  }
  const isError = isSafeFields(value) && 'stack' in value && 'message' in value && 'type' in value;
  return isError ? `${value.type}: ${value.message}` : JSON.stringify(value);
}

function formatted(value: SafeValue | undefined, format: string): string | undefined {
  if (format === 'j') {
    return JSON.stringify(value);
  }
  if (typeof value === 'number') {
    return formatNumber(value, format);
  }
  if (typeof value !== 'string') {
    return undefined;
  }
  if (format === 'u' || format === 'w') {
    return format === 'u' ? value.toUpperCase() : value.toLowerCase();
  }
  const date = ISO_DATE.exec(value);
  const parts = /yyyy|MM|dd|HH|mm|ss|fff/g;
  return date && format.search(parts) >= 0
    ? format.replace(parts, (part) => date[DATE_PARTS.indexOf(part) + 1] ?? '')
    : undefined;
}

/** The common .NET formats: `F2`, `N0`, `P1`, `E2`, `D4`, `X8`, and pictures such as `#,##0.00`. */
function formatNumber(value: number, format: string): string | undefined {
  const [, letter, digits] = /^([DEFNPX])(\d\d?)?$/i.exec(format) ?? [];
  const precision = Number(digits ?? 2);
  switch (letter?.toUpperCase()) {
    case 'F':
      return value.toFixed(precision);
    case 'N':
      return grouped(value.toFixed(precision));
    case 'P':
      return `${grouped((value * 100).toFixed(precision))}%`;
    case 'E':
      return value.toExponential(precision);
    case 'D':
      return Number.isInteger(value) ? padded(String(value), Number(digits ?? 0)) : undefined;
    case 'X': {
      const hex = value.toString(16).padStart(Number(digits ?? 0), '0');
      const cased = letter === 'X' ? hex.toUpperCase() : hex;
      return Number.isInteger(value) && value >= 0 ? cased : undefined;
    }
    default:
      return formatPicture(value, format);
  }
}

function formatPicture(value: number, picture: string): string | undefined {
  const [, whole, fixed = '', optional = ''] =
    /^([#0,]+)(?:\.(0{0,20})(#{0,20}))?$/.exec(picture) ?? [];
  if (whole === undefined) {
    return undefined;
  }
  const text = value
    .toFixed(fixed.length + optional.length)
    .replace(new RegExp(`0{0,${optional.length}}$`), '')
    .replace(/\.$/, '');
  const wide = padded(text, whole.replace(/[#,]/g, '').length);
  return whole.includes(',') ? grouped(wide) : wide;
}

const padded = (text: string, digits: number) =>
  text.replace(/\d+/, (whole) => whole.padStart(digits, '0'));

const grouped = (text: string) =>
  text.replace(/\d+/, (whole) => whole.replace(/\B(?=(?:\d{3})+$)/g, ','));
