import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { load } from 'js-yaml';
import { ROOT } from '../harness/worker.ts';
import { CHART } from './manifests.ts';

export const ALERTS = join(CHART, 'files/alerts.yaml');
export const RUNBOOK = 'docs/guides/runbook.md';

export function alertRules(): { alert: string; expr: string; annotations: Record<string, string> }[] {
  const { groups }: any = load(readFileSync(ALERTS, 'utf8'));
  return groups.flatMap(({ rules }: any) => rules);
}

export function alertQueries(): string[] {
  return alertRules().map(({ expr }) => expr);
}

/** Each `promql` block is one query. */
export function runbookQueries(): string[] {
  const blocks = readFileSync(join(ROOT, RUNBOOK), 'utf8').matchAll(/^```promql\n([^`]+)\n```$/gm);
  return [...blocks].map(([, query]) => query!);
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
