import { markup, type Markup } from '@ganglion/platform';
import { currentLanguage } from './text.ts';

const DAY = 86_400;
const UNITS = [
  ['year', 365 * DAY],
  ['month', 30 * DAY],
  ['day', DAY],
  ['hour', 3600],
  ['minute', 60],
] as const;

/** Making one takes far longer than using it, and a page may list many times. */
let latest: { locale: string; format: Intl.RelativeTimeFormat } | undefined;

/** Such as "3 hours ago" or "in 20 seconds". */
export function relativeTime(seconds: number): string {
  const { locale } = currentLanguage();
  if (latest?.locale !== locale) latest = { locale, format: new Intl.RelativeTimeFormat(locale, { numeric: 'auto' }) };
  const [unit, length] = UNITS.find(([, each]) => Math.abs(seconds) >= each) ?? ['second', 1];
  // A wait is rounded up, so that it is over at the time that is named.
  return latest.format.format(Math.ceil(seconds / length), unit);
}

const timeElement = (date: Date, text: string): Markup => markup`<time datetime="${date.toISOString()}">${text}</time>`;

/** For a moment in the past. */
export const ago = (date: Date): Markup =>
  timeElement(date, relativeTime(Math.min(date.getTime() - Date.now(), 0) / 1000));

/** In UTC, since a request does not tell the browser's time zone. */
export function dateAndTime(date: Date): Markup {
  const day = { year: 'numeric', month: 'long', day: 'numeric' } as const;
  const time = { hour: 'numeric', minute: '2-digit', timeZone: 'UTC', timeZoneName: 'short' } as const;
  return timeElement(date, date.toLocaleString(currentLanguage().locale, { ...day, ...time }));
}
