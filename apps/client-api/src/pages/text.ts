import { Markup, markup } from '@ganglion/platform';

const PLACEHOLDER = /\{(\w+)\}/g;

/** Text for a page. The message is an English literal, in which `{name}` stands for a value. */
export function t(message: string, values: Readonly<Record<string, string>> = {}): string {
  return message.replace(PLACEHOLDER, (whole, name: string) => values[name] ?? whole);
}

/** The same, where a value is markup. The message itself is always text. */
export function tm(message: string, values: Readonly<Record<string, string | Markup>>): Markup {
  const escaped = markup`${message}`.source;
  return new Markup(escaped.replace(PLACEHOLDER, (whole, name: string) => markup`${values[name] ?? whole}`.source));
}

export const strong = (text: string): Markup => markup`<strong>${text}</strong>`;

/** Leaves out what is false or undefined. */
export function joined(parts: readonly (Markup | false | undefined)[]): Markup {
  return new Markup(parts.map((part) => (part ? part.source : '')).join(''));
}
