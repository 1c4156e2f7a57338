import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { load } from 'js-yaml';
import { ROOT } from '../harness/worker.ts';

const FOLDER = join(ROOT, 'tests/deploy/values');

/** The values that the chart is checked with, by name. */
export const VALUE_SETS: Record<string, object> = {
  trial: {},
  ...Object.fromEntries(
    readdirSync(FOLDER).map((file) => [basename(file, '.yaml'), load(readFileSync(join(FOLDER, file), 'utf8'))]),
  ),
};
