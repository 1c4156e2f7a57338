import { join } from 'node:path';
import { settingsOf } from './effects.ts';
import { containerOf, type Manifests } from './manifests.ts';
import { render } from './tools.ts';
import { CLOUDNATIVE_PG, VALUE_SETS, valuesIn } from './value-sets.ts';

const syncUpTo = (maxReplicas: number, more: object = {}) => ({
  workers: { sync: { autoscaling: { maxReplicas }, ...more } },
});

describe('the trial', () => {
  const trial = render(VALUE_SETS.trial);

  /** With a second pod of each worker, as in an upgrade. */
  function requested(chart: Manifests, resource: 'cpu' | 'memory', unit: string): number {
    const amounts = [...chart.all('Deployment', 'StatefulSet'), ...chart.workers].map(
      (owner) => owner.spec.replicas * Number(containerOf(owner).resources.requests[resource].replace(unit, '')),
    );
    return amounts.reduce((sum, amount) => sum + amount);
  }

  it("fits 2 CPUs and 2 GiB beside kind's own pods, which request 950m and 290Mi", () => {
    expect(requested(trial, 'cpu', 'm')).toBeLessThanOrEqual(2000 - 950);
    expect(requested(trial, 'memory', 'Mi')).toBeLessThanOrEqual(2048 - 290);
  });

  it.each([
    [{}, 'http://localhost:8008'],
    [{ ingress: { enabled: true } }, undefined],
    [{ delegation: { host: 'matrix.example.org' } }, 'https://matrix.example.org'],
  ])('with %j, sets well_known.client to %s', (values, url) => {
    expect(settingsOf(render({ ...VALUE_SETS.trial, ...values }), 'client-api').well_known.client).toBe(url);
  });
});

describe("Postgres's connections", () => {
  it.each([
    [{}, 500],
    [VALUE_SETS.trial!, 200],
    [syncUpTo(30), 900],
    [syncUpTo(30, { config: { database_pool_size: 2 } }), 600],
    [syncUpTo(30, { extraEnv: [{ name: 'GANGLION_DATABASE_POOL_SIZE', value: '2' }] }), 600],
    [{ config: { database_pool_size: 20 } }, 1000],
    // The first chart's default, as `--reuse-values` gives it.
    [{ postgres: { bundled: { maxConnections: 300 } } }, 300],
  ])('are computed, case %#', (values, limit) => {
    expect(containerOf(render(values).of('StatefulSet', 'postgres')).args).toEqual(['-c', `max_connections=${limit}`]);
  });

  it('are refused when the workers would run out of them', () => {
    const external = (maxConnections: number) => ({ postgres: { urlSecret: { name: 'a', key: 'b' }, maxConnections } });
    expect(() => render(external(232))).not.toThrow();
    expect(() => render(external(231))).toThrow('postgres.maxConnections is 231, but the workers need 232');
    expect(() => render({ ...syncUpTo(30), postgres: { bundled: { maxConnections: 300 } } })).toThrow(
      'postgres.bundled.maxConnections is 300, but the workers need 452',
    );
  });

  it('are the same in both files of the CloudNativePG example', () => {
    const { parameters } = valuesIn(join(CLOUDNATIVE_PG, 'cluster.yaml')).spec.postgresql;
    expect(VALUE_SETS['cloudnative-pg']).toMatchObject({
      postgres: { maxConnections: Number(parameters.max_connections) },
    });
  });
});

it('gives an autoscaled Deployment its minimum without a cluster to read, when asked', () => {
  const chart = render({ workers: { sync: { autoscaling: { minReplicas: 3, alwaysSetReplicas: true } } } });
  expect(chart.of('Deployment', 'sync').spec.replicas).toBe(3);
});
