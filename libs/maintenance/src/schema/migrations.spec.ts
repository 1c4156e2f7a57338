import { createHash } from 'node:crypto';
import checksums from './checksums.json' with { type: 'json' };
import { migrations } from './migrations.ts';

// A database that has run a migration never runs it again, so an edit would reach only new servers.
it('has the migrations of checksums.json, in their order and with their text. Add a line for a new one', () => {
  const sums = migrations
    .filter(({ isRepeatable }) => !isRepeatable)
    .map(({ name, sql }) => [name, createHash('sha256').update(sql).digest('hex')]);
  expect(sums).toEqual(Object.entries(checksums));
});

// A restore takes the list in its order, and what is repeatable may use any table.
it('has no recorded migration after a repeatable one', () => {
  expect(migrations.slice(0, Object.keys(checksums).length).filter(({ isRepeatable }) => isRepeatable)).toEqual([]);
});
