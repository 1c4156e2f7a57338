import { alertQueries, dashboardQueries, metricsIn } from '../deploy/queries.ts';
import { namespace, one, prometheus } from './site.ts';

const JOB = `${one.name}-ganglion`;

export function monitoringSuite(): void {
  it('scrapes every worker pod of its release', async () => {
    const workers = (await one.pods()).filter(({ spec }) => spec.containers[0].name === 'ganglion');
    const scraped = (await prometheus.query('up == 1')).map(({ metric }) => metric.pod);
    expect(scraped.sort()).toEqual(workers.map(({ metadata }) => metadata.name).sort());
  });

  it('has data for every query of the dashboard, and for every metric of the alerts', async () => {
    const queries = [...dashboardQueries(), ...alertQueries().flatMap(metricsIn)];
    let empty = queries.map((query) => query.replaceAll('"ganglion"', `"${JOB}"`));
    const fill = async () => {
      const left = [];
      for (const query of empty) if ((await prometheus.query(query)).length === 0) left.push(query);
      empty = left;
      return empty.length === 0;
    };
    await namespace.until('data', fill).catch(() => undefined);
    expect(empty).toEqual([]);
  });

  it('evaluates every alert, and none fires', async () => {
    const rules = await prometheus.rules();
    expect(rules.map(({ health }) => health)).toEqual(alertQueries().map(() => 'ok'));
    expect(rules.filter(({ state }) => state === 'firing').map(({ name }) => name)).toEqual([]);
  });

  it("counts Postgres's connections as the workers do", async () => {
    const atThisScale = { workers: { sync: { autoscaling: { maxReplicas: 2 } } } };
    const [{ value }] = await prometheus.query('sum(ganglion_database_connections_limit)');
    const refused = one.render({ ...atThisScale, postgres: { bundled: { maxConnections: 20 } } });
    // The chart adds ten for backups and commands.
    await expect(refused).rejects.toThrow(`need ${Number(value[1]) + 10} connections`);
  });

  it.each([
    ['client-api', 'skipped'],
    ['media', 'ok'],
  ])('has a doctor in %s that fails nothing, and calls the storage %s', async (worker, status) => {
    expect(await one.ganglion(worker, 'doctor')).toMatch(new RegExp(`^${status} +Storage`, 'm'));
  });
}
