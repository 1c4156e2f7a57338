import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from '../harness/worker.ts';

const folder = mkdtempSync(join(tmpdir(), 'ganglion-compare-'));
const baseline = join(folder, 'results.jsonl');
afterAll(() => rmSync(folder, { recursive: true }));

const lines = (...results: string[]) =>
  results
    .map((result) => `{"Package":"p","Test":"${result.split(' ')[0]}","Action":"${result.split(' ')[1]}"}\n`)
    .join('');
const BASELINE = lines('A pass', 'A/sub pass', 'B fail');
beforeEach(() => writeFileSync(baseline, BASELINE));

function compare(run: string, ...flags: string[]) {
  writeFileSync(join(folder, 'run.json'), run);
  const args = [join(ROOT, 'tests/complement/compare.js'), '--baseline', baseline, ...flags, join(folder, 'run.json')];
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  return [status, ...(stdout + stderr).trim().split('\n')];
}

it('accepts the same results in any order, among other output', () => {
  const run = `go: downloading\n${lines('B run', 'B output', 'B fail', 'A/sub pass', 'A pass')}{"Package":"p","Action":"fail"}`;
  expect(compare(run)).toEqual([0, '2 pass, 1 fail, 0 skip; 0 changed']);
});

it('shows every change, for better or worse, and counts an unfinished test as failed', () => {
  expect(compare(lines('A run', 'B pass', 'C skip'))).toEqual([
    1,
    'pass -> fail: p A',
    'pass -> gone: p A/sub',
    'fail -> pass: p B',
    'new -> skip: p C',
    '1 pass, 1 fail, 1 skip; 4 changed',
  ]);
  expect(readFileSync(baseline, 'utf8')).toBe(BASELINE);
});

it('updates the baseline in order, and after a partial run keeps the other tests', () => {
  expect(compare(lines('C pass', 'B pass'), '--update', '--partial')[0]).toBe(0);
  expect(readFileSync(baseline, 'utf8')).toBe(lines('A pass', 'A/sub pass', 'B pass', 'C pass'));
});

it('refuses a run with no tests, and leaves the baseline alone', () => {
  expect(compare('ok p 0.1s\n', '--update')).toEqual([2, expect.stringContaining('go test -json')]);
  expect(readFileSync(baseline, 'utf8')).toBe(BASELINE);
});
