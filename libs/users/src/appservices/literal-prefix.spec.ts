import { literalPrefixOf } from './literal-prefix.ts';

it.each([
  ['@telegram_.*:example\\.test', '@telegram_', '@telegram_1:example.test'],
  ['^@irc\\.net_\\d+', '@irc.net_', '@irc.net_1:example.test'],
  ['@bots?_', '@bot', '@bot_a:example.test'],
  ['@ab*c', '@a', '@ac:example.test'],
  ['@a\\.{0,2}c', '@a', '@ac:example.test'],
  ['@ab+c', '@ab', '@abbc:example.test'],
  ['@one_.*|@two_.*', '', '@two_a:example.test'],
  ['.*_bridge', '', '@a_bridge:example.test'],
])('takes %s to begin with "%s"', (source, prefix, userId) => {
  const regex = new RegExp(`^(?:${source})`);
  expect(literalPrefixOf(regex)).toBe(prefix);
  expect([regex.test(userId), userId.startsWith(prefix)]).toEqual([true, true]);
});
