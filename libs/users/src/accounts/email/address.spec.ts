import { canonicalEmail } from './address.ts';

it.each([
  ['Strauß@Example.com', 'strauss@example.com'],
  [' Alice+tag@EXAMPLE.org ', 'alice+tag@example.org'],
  ['ΟΔΟΣ@example.org', 'οδοσ@example.org'],
  ['οδος@example.org', 'οδοσ@example.org'],
  ['mıke@example.org', 'mıke@example.org'],
  ['a@Straße.example', 'a@straße.example'],
])('folds %j to %j', (typed, canonical) => {
  expect(canonicalEmail(typed)).toBe(canonical);
});

it.each([
  '',
  'alice',
  '@example.org',
  'a@b@example.org',
  'Alice <a@example.org>',
  'mailto:a@example.org',
  '"a b"@example.org',
  'a@example..org',
  'a@example.org\nb',
  `${'a'.repeat(65)}@example.org`,
  `a@${'b'.repeat(253)}`,
])('refuses %j', (typed) => {
  expect(canonicalEmail(typed)).toBeUndefined();
});
