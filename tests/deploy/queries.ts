import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { load } from 'js-yaml';
import { CHART } from './manifests.ts';

export const ALERTS = join(CHART, 'files/alerts.yaml');

export function alertQueries(): string[] {
  const { groups }: any = load(readFileSync(ALERTS, 'utf8'));
  return groups.flatMap(({ rules }: any) => rules.map(({ expr }: any) => expr));
}

/** With Grafana's variables filled in. A variable's own query is given as the series that it reads. */
export function dashboardQueries(): string[] {
  const { panels, templating } = JSON.parse(readFileSync(join(CHART, 'files/dashboard.json'), 'utf8'));
  const queries: string[] = [
    ...panels.flatMap(({ targets }: any) => targets.map(({ expr }: any) => expr)),
    ...templating.list.flatMap(({ query }: any) => /^label_values\((\w+),/.exec(query)?.[1] ?? []),
  ];
  return queries.map((query) =>
    query.replaceAll('$job', 'ganglion').replaceAll('$namespace', '.*').replaceAll('$__rate_interval', '5m'),
  );
}

/** The names in a PromQL query that are not labels, functions or operators. */
export function metricsIn(query: string): string[] {
  const bare = query.replace(/\{[^}]*\}|\[[^\]]*\]|\b(by|on|without|ignoring) \([^)]*\)|\b(and|or|unless)\b/g, ' ');
  return bare.match(/\b[a-z_]\w*\b(?!\s*\()/g) ?? [];
}
