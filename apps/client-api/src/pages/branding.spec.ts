import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { configSchema } from '@ganglion/platform';
import { colord } from 'colord';
import { Branding } from './branding.ts';
import { DARK_GROUND, LIGHT_GROUND, paletteOf } from './palette.ts';

const folder = mkdtempSync(join(tmpdir(), 'branding-'));
afterAll(() => rmSync(folder, { recursive: true }));

it('gives text that can be read, whatever the colour', () => {
  const digits = ['0', '3', '7', 'b', 'f'];
  for (const hex of digits.flatMap((r) => digits.flatMap((g) => digits.map((b) => `#${r}${g}${b}`)))) {
    const { fill, onFill, hover, onLight, onDark } = paletteOf(hex);
    const pairs = [
      [fill, onFill],
      [hover, onFill],
      [onLight, LIGHT_GROUND],
      [onDark, DARK_GROUND],
    ] as const;
    expect([hex, pairs.filter(([a, b]) => colord(a).contrast(b) < 4.5)]).toEqual([hex, []]);
  }
});

it.each([
  ['missing', undefined, 'cannot be read'],
  ['text', 'no image', 'is not an SVG'],
  ['large', `<svg>${' '.repeat(600_000)}</svg>`, 'is larger than'],
])('refuses a logo that is %s', (name, content, complaint) => {
  const logo = join(folder, name);
  if (content !== undefined) writeFileSync(logo, content);
  const settings = configSchema.parse({ branding: { logo } });
  expect(() => new Branding({ settings })).toThrow(`branding.logo: ${complaint}`);
});

it.each([{ colour: 'red;}' }, { terms_url: 'javascript:1' }])('refuses %j', (branding) => {
  expect(configSchema.safeParse({ branding }).success).toBe(false);
});
