/** Times and numbers, the same on the page and in the terminal. */
import type { ErrorGroup } from '../model.js';

export function clockTime(time: number): string {
  const date = new Date(time);
  return `${date.toTimeString().slice(0, 8)}.${String(date.getMilliseconds()).padStart(3, '0')}`;
}

export function calendarDay(time: number): string {
  const date = new Date(time);
  return [date.getFullYear(), date.getMonth() + 1, date.getDate()]
    .map((part) => String(part).padStart(2, '0'))
    .join('-');
}

export const isToday = (time: number) => calendarDay(time) === calendarDay(Date.now());

/** To the second, and with its day unless that is today. */
export const moment = (time: number) =>
  `${isToday(time) ? '' : `${calendarDay(time)} `}${clockTime(time).slice(0, 8)}`;

export function duration(milliseconds: number): string {
  if (milliseconds >= 1000) {
    return `${(milliseconds / 1000).toFixed(2)} s`;
  }
  return `${milliseconds.toFixed(milliseconds < 100 ? 1 : 0)} ms`;
}

/** Without the noise that sums and differences of fractions have. */
export const toMicroseconds = (milliseconds: number) => Math.round(milliseconds * 1000) / 1000;

export const counted = (count: number, noun: string) =>
  `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;

/** A rare failure is never rounded to none, nor a rare success away. */
export function percent(share: number): string {
  if (share > 0 && share < 0.001) {
    return '<0.1%';
  }
  return share > 0.999 && share < 1 ? '>99.9%' : `${Number((share * 100).toFixed(1))}%`;
}

/** With its service, if that is not where the error happened. */
export const routeName = ({ services }: ErrorGroup, one: { service: string; route: string }) =>
  services.length === 1 && services[0] === one.service
    ? one.route
    : `[${one.service}] ${one.route}`;

export const clipped = (text: string, chars: number) =>
  text.length > chars ? `${text.slice(0, chars).toWellFormed()}…` : text;
