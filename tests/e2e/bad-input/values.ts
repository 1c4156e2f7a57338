/** What a field, of whatever type, is replaced with. */
export const BAD_VALUES: unknown[] = [
  null,
  true,
  -1,
  1.5,
  Number.MAX_SAFE_INTEGER,
  '',
  'a\0b',
  '__proto__',
  '\u{1f600}'.repeat(17_000),
  [null],
  ['a\0b'],
  JSON.parse('{"__proto__": {"a": 1}, "constructor": {}, "a\\u0000b": {"a\\u0000b": "a\\u0000b"}}'),
];

/** What a key that the client may choose is replaced with. */
const BAD_KEYS = ['__proto__', 'constructor', 'a\0b', 'k'.repeat(9000)];

/** What a parameter of the path or the query is replaced with. IDs also get each of these in their middle. */
const BAD_TEXTS = ['', '__proto__', 'a\0b', '-1', '9'.repeat(20), '{"room":{"rooms":["\\u0000"]}}', noise(6000)];

/** Text that does not compress, so that it is too long for an index too. */
function noise(length: number): string {
  let state = 1;
  return Array.from({ length }, () => ((state = (state * 48271) % 2147483647) % 36).toString(36)).join('');
}

const spoilt = (id: string): string[] =>
  /^[@!#$]/.test(id) ? ['\0', noise(6000)].map((bad) => id.charAt(0) + bad + id.slice(1)) : [];

export const badTextsFor = (good: string): string[] => [...BAD_TEXTS, ...spoilt(good)];

/** Each copy of a value that has one thing wrong, at any depth. */
export function* mutations(good: any): Generator {
  if (typeof good === 'string') yield* [noise(6000), ...spoilt(good)];
  if (typeof good !== 'object' || good === null) return;
  const entries = Object.entries<unknown>(good).slice(0, Array.isArray(good) ? 1 : undefined);
  for (const [key, value] of entries) {
    const others = entries.filter(([each]) => each !== key);
    const withEntry = (name: string, replacement: unknown) =>
      Array.isArray(good) ? [replacement] : Object.fromEntries([...others, [name, replacement]]);
    for (const bad of [undefined, ...BAD_VALUES, ...mutations(value)]) yield withEntry(key, bad);
    const isChosen = !Array.isArray(good) && !/^[a-z_]+$/.test(key);
    if (isChosen) for (const name of [...BAD_KEYS, ...spoilt(key)]) yield withEntry(name, value);
  }
}
