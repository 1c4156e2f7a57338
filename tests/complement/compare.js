// Compares the output of `go test -json` with results.jsonl. Exits with 1 after a change, and 2 after bad input.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

/** @typedef {{ Package: string, Test: string, Action: string }} Result */

const USAGE = `Usage: node tests/complement/compare.js [--partial] [--update] [--baseline FILE] RUN.json...

  --partial  the run covers only some top-level tests; leave the others as they are
  --update   write the changes to the baseline`;

const OUTCOMES = ['pass', 'fail', 'skip'];

/** @param {Result} result */
const keyOf = ({ Package, Test }) => `${Package} ${Test}`;
/** @param {Result} result */
const topLevelOf = ({ Package, Test }) => `${Package} ${Test.split('/')[0]}`;

/**
 * A test that began and has no outcome, as after a panic or a time-out, has failed.
 * @param {string} text
 * @returns {Map<string, Result>}
 */
function resultsIn(text) {
  const results = new Map();
  // The compiler and the Go tool write plain lines among the JSON ones.
  for (const line of text.split('\n').filter((each) => each.startsWith('{'))) {
    const { Package, Test, Action } = JSON.parse(line);
    if (Test === undefined || ![...OUTCOMES, 'run'].includes(Action)) continue;
    const result = { Package, Test, Action: Action === 'run' ? 'fail' : Action };
    results.set(keyOf(result), result);
  }
  return results;
}

function main() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      partial: { type: 'boolean' },
      update: { type: 'boolean' },
      baseline: { type: 'string', default: fileURLToPath(new URL('results.jsonl', import.meta.url)) },
    },
  });
  if (positionals.length === 0) throw new Error(USAGE);
  const run = resultsIn(positionals.map((file) => readFileSync(file, 'utf8')).join('\n'));
  if (run.size === 0) throw new Error('The run holds no test. Was it made with `go test -json`?');
  const before = resultsIn(existsSync(values.baseline) ? readFileSync(values.baseline, 'utf8') : '');

  const covered = new Set([...run.values()].map(topLevelOf));
  const kept = [...before].filter(([, result]) => values.partial && !covered.has(topLevelOf(result)));
  const after = new Map([...kept, ...run]);
  const keys = [...new Set([...before.keys(), ...after.keys()])].sort();
  const changed = keys.filter((key) => before.get(key)?.Action !== after.get(key)?.Action);
  for (const key of changed) {
    console.log(`${before.get(key)?.Action ?? 'new'} -> ${after.get(key)?.Action ?? 'gone'}: ${key}`);
  }
  const counts = OUTCOMES.map((action) => `${[...run.values()].filter((r) => r.Action === action).length} ${action}`);
  console.log(`${counts.join(', ')}; ${changed.length} changed`);

  if (!values.update) return changed.length > 0 ? 1 : 0;
  const lines = keys.filter((key) => after.has(key)).map((key) => `${JSON.stringify(after.get(key))}\n`);
  writeFileSync(values.baseline, lines.join(''));
  return 0;
}

try {
  process.exitCode = main();
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 2;
}
