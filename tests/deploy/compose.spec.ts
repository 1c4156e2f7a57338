import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadConfig, ROUTES, WORKER_NAMES } from '@ganglion/platform';
import { load } from 'js-yaml';
import { ROOT } from '../harness/worker.ts';

const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');
const { services }: any = load(read('deploy/compose.yaml'));

function configOf(worker: string) {
  const variables = Object.entries<string>(services[worker].environment);
  // A required variable gets a value, and the others their defaults.
  const filled = variables.map(([name, value]) => [
    name,
    value.replace(/\$\{\w+:\?.*\}/, 'example.org').replace(/\$\{\w+:-(.*)\}/, '$1'),
  ]);
  return loadConfig({ env: Object.fromEntries(filled) });
}

it.each(WORKER_NAMES)('runs %s from the image of this version, read-only and with settings that it knows', (worker) => {
  const { version } = JSON.parse(read('package.json'));
  expect(services[worker]).toMatchObject({
    command: ['worker', worker],
    image: `\${IMAGE:-ganglion:${version}}`,
    read_only: true,
  });
  expect(configOf(worker)).toMatchObject({ warnings: [], worker });
});

it('tells the gateway of every worker that has a route, and publishes no other port', () => {
  const tiers = ROUTES.map(({ worker }) => [worker.replaceAll('-', '_'), [`http://${worker}:8008`]]);
  expect(configOf('gateway').settings.gateway).toEqual(Object.fromEntries(tiers));
  expect(Object.keys(services).filter((name) => services[name].ports)).toEqual(['gateway']);
});

it('gives media and background one volume, at the data folder of the image', () => {
  expect(read('deploy/Dockerfile')).toContain('GANGLION_DATA_DIR=/data');
  expect([services.media.volumes, services.background.volumes]).toEqual([['media:/data'], ['media:/data']]);
});
