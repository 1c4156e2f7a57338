import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { lockDataDir } from './data-dir-lock.ts';

const dataDir = mkdtempSync(join(tmpdir(), 'ganglion-lock-'));
afterAll(() => rmSync(dataDir, { recursive: true }));

it('goes to exactly one of several contenders', async () => {
  const outcomes = await Promise.allSettled(Array.from({ length: 5 }, () => lockDataDir(dataDir)));
  const winners = outcomes.filter((outcome) => outcome.status === 'fulfilled');
  for (const { value } of winners) value[Symbol.dispose]();
  expect(winners).toHaveLength(1);
  expect(readdirSync(join(dataDir, 'run'))).toEqual([]);
});

it('passes to a contender when the holder has stopped', async () => {
  const stopping = new AbortController();
  const holder = await lockDataDir(dataDir, stopping.signal);
  await expect(lockDataDir(dataDir)).rejects.toThrow(`already running on ${dataDir} (pid ${process.pid})`);
  stopping.abort();
  const successor = lockDataDir(dataDir);
  // Longer than a contender waits for a holder that is not stopping.
  setTimeout(() => holder[Symbol.dispose](), 2_000);
  (await successor)[Symbol.dispose]();
});
