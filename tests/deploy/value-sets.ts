import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { load } from 'js-yaml';
import { ROOT } from '../harness/worker.ts';
import { CHART } from './manifests.ts';

const FOLDER = join(ROOT, 'tests/deploy/values');
export const CLOUDNATIVE_PG = join(ROOT, 'deploy/examples/cloudnative-pg');

export const valuesIn = (file: string): any => load(readFileSync(file, 'utf8'));

/** The values that the chart is checked with, by name. */
export const VALUE_SETS: Record<string, object> = {
  defaults: {},
  trial: valuesIn(join(CHART, 'values-trial.yaml')),
  'cloudnative-pg': valuesIn(join(CLOUDNATIVE_PG, 'values.yaml')),
  ...Object.fromEntries(readdirSync(FOLDER).map((file) => [basename(file, '.yaml'), valuesIn(join(FOLDER, file))])),
};
