import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { configSchema, forbidden, rateLimited } from '@ganglion/platform';
import { dateAndTime } from './dates.ts';
import { errorText } from './error-text.ts';
import { inLanguage, strong, t, tm } from './text.ts';
import { Translations } from './translations.ts';

function load(files: Record<string, string | object>, inner = ''): Translations {
  const folder = mkdtempSync(join(tmpdir(), 'translations-'));
  try {
    for (const [name, content] of Object.entries(files)) {
      writeFileSync(join(folder, name), typeof content === 'string' ? content : JSON.stringify(content));
    }
    const settings = configSchema.parse({ branding: { translations: join(folder, inner) } });
    return new Translations({ settings });
  } finally {
    rmSync(folder, { recursive: true });
  }
}

it.each([
  [undefined, 'en', 'ltr'],
  ['fr, de;q=0.8, en;q=0.5', 'de', 'ltr'],
  ['de-CH, en;q=0.9', 'de', 'ltr'],
  ['pt', 'pt-BR', 'ltr'],
  ['ar-EG', 'ar', 'rtl'],
  ['de;q=0, *', 'en', 'ltr'],
  ['en-!!, ;;q=', 'en', 'ltr'],
])('for %s, chooses %s', (header, tag, direction) => {
  const translations = load({ 'de.json': {}, 'pt_br.json': {}, 'ar.json': {}, 'README.md': '', '.hidden.json': '' });
  expect(translations.choose(header)).toMatchObject({ tag, direction });
});

it("falls back from a region to its language, to the operator's English, and to ours", () => {
  const translations = load({
    'de-AT.json': `\ufeff${JSON.stringify({ a: 'region', b: '' })}`,
    'de.json': { a: 'language', b: 'language' },
    'en.json': { b: 'operator', c: 'operator' },
  });
  const texts = inLanguage(translations.choose('de-AT'), () => ['a', 'b', 'c', 'd'].map((each) => t(each)));
  expect(texts).toEqual(['region', 'language', 'operator', 'd']);
});

it('keeps a translation as text, and translates errors and dates', () => {
  const messages = { 'Hi {user}': '<b>{user}', '{provider} did not let you in: {reason}': '{reason} ({provider})' };
  inLanguage(load({ 'de.json': messages }).choose('de'), () => {
    expect(tm('Hi {user}', { user: strong('<') }).source).toBe('&#60;b&#62;<strong>&#60;</strong>');
    expect(errorText(forbidden('Work did not let you in: no'))).toBe('no (Work)');
    expect(errorText(rateLimited(61_000))).toMatch(/in 2 Min/);
    expect(dateAndTime(new Date(0)).source).toMatch(/>1\. Jan.* 1970/);
  });
});

it.each([
  [{ 'de.json': '{' }, /de\.json: is not valid JSON/],
  [{ 'de.json': '[]' }, /de\.json: expected an object/],
  [{ 'de.json': { a: 1 } }, /de\.json: expected an object/],
  [{ 'german.json': {} }, /german\.json: expected a language's name/],
  [{ 'pt-BR.json': {}, 'pt_BR.json': {} }, /another file is for pt-BR/],
  [{ 'de.json': { 'Hi {user}': 'Hi {name}' } }, /"Hi \{user\}" lacks \{user\}\n.*has \{name\}/],
])('refuses %j', (files, complaint) => {
  expect(() => load(files)).toThrow(complaint);
});

it('refuses a folder that is not there', () => {
  expect(() => load({}, 'missing')).toThrow('branding.translations: cannot be read as a folder');
});
