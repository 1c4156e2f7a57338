import { alertQueries, dashboardQueries, metricsIn } from '../deploy/queries.ts';
import { namespace, one, prometheus, step } from './site.ts';

const JOB = `${one.name}-ganglion`;

export function monitoringSuite(): void {
  step('scrapes every worker pod of its release', async () => {
    const workers = (await one.pods()).filter(({ spec }) => spec.containers[0].name === 'ganglion');
    const scraped = (await prometheus.query('up == 1')).map(({ metric }) => metric.pod);
    expect(scraped.sort()).toEqual(workers.map(({ metadata }) => metadata.name).sort());
  });

  step('has data for every query of the dashboard, and for every metric of the alerts', async () => {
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

  step('evaluates every alert, and none fires', async () => {
    const rules = await prometheus.rules();
    expect(rules.map(({ health }) => health)).toEqual(alertQueries().map(() => 'ok'));
    expect(rules.filter(({ state }) => state === 'firing').map(({ name }) => name)).toEqual([]);
  });

  step("counts Postgres's connections as the workers do", async () => {
    const atThisScale = { workers: { sync: { autoscaling: { maxReplicas: 2 } } } };
    const [{ value }] = await prometheus.query('sum(ganglion_database_connections_limit)');
    const refused = one.render({ ...atThisScale, postgres: { bundled: { maxConnections: 20 } } });
    // The chart adds ten for backups and commands.
    await expect(refused).rejects.toThrow(`need ${Number(value[1]) + 10} connections`);
  });

  step('has a doctor that fails nothing, and checks the storage only where it is', async () => {
    expect(await one.ganglion('client-api', 'doctor')).toMatch(/^skipped +Storage/m);
    expect(await one.ganglion('media', 'doctor')).toMatch(/^ok +Storage/m);
  });
}
