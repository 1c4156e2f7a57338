import { AsyncLocalStorage } from 'node:async_hooks';
import { Markup, markup } from '@ganglion/platform';

export const PLACEHOLDER = /\{(\w+)\}/g;

export interface Language {
  readonly tag: string;
  readonly direction: 'ltr' | 'rtl';
  /** For dates and numbers. It may name a region that has no catalogue of its own. */
  readonly locale: string;
  /** By their English text. */
  readonly messages: ReadonlyMap<string, string>;
}

export const ENGLISH: Language = { tag: 'en', direction: 'ltr', locale: 'en-GB', messages: new Map() };

const languages = new AsyncLocalStorage<Language>();

export const inLanguage = <T>(language: Language, work: () => T): T => languages.run(language, work);
export const currentLanguage = (): Language => languages.getStore() ?? ENGLISH;

const translated = (message: string): string => currentLanguage().messages.get(message) ?? message;

/** Text for a page. The message is an English literal, in which `{name}` stands for a value. */
export function t(message: string, values: Readonly<Record<string, string>> = {}): string {
  return translated(message).replace(PLACEHOLDER, (whole, name: string) => values[name] ?? whole);
}

/** The same, where a value is markup. The message itself is always text. */
export function tm(message: string, values: Readonly<Record<string, string | Markup>>): Markup {
  const escaped = markup`${translated(message)}`.source;
  return new Markup(escaped.replace(PLACEHOLDER, (whole, name: string) => markup`${values[name] ?? whole}`.source));
}

export const strong = (text: string): Markup => markup`<strong>${text}</strong>`;

/** Leaves out what is false or undefined. */
export function joined(parts: readonly (Markup | false | undefined)[]): Markup {
  return new Markup(parts.map((part) => (part ? part.source : '')).join(''));
}
