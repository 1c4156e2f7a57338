import { stringify } from 'smol-toml';
import { WORKER_NAMES, type WorkerName } from '../http/routes.ts';
import { type Assignment, fieldsOf, type Name, namesAround, valueAt, VARIABLE_PREFIX, variableOf } from './fields.ts';
import type { Settings } from './schema.ts';
import { suggest } from './suggest.ts';

export const CONFIG_VARIABLE = 'GANGLION_CONFIG';
const WORKER_VARIABLE = 'GANGLION_WORKER';

/** The worker whose container this is, if the chart or Compose says so. */
export const workerIn = (env: NodeJS.ProcessEnv): WorkerName | undefined =>
  WORKER_NAMES.find((name) => name === env[WORKER_VARIABLE]);

const byVariable = (names: Name[]): Map<string, Name> => new Map(names.map((name) => [variableOf(name.key), name]));
const BY_VARIABLE = byVariable(namesAround([]));

const variablesAround = (variable: string): Map<string, Name> =>
  byVariable(namesAround(variable.slice(VARIABLE_PREFIX.length).toLowerCase().split('__')));

/** Kubernetes describes each Service to every pod. One named `ganglion` even sets `GANGLION_PORT`. */
function isServiceLink(variable: string, value: string): boolean {
  if (variable.endsWith('_PORT') && /^(tcp|udp|sctp):\/\//.test(value)) return true;
  return !BY_VARIABLE.has(variable) && /_SERVICE_(HOST|PORT)|_PORT_\d+_(TCP|UDP|SCTP)/.test(variable);
}

function unknownVariable(variable: string): string {
  const suffixes = [...variablesAround(variable).keys(), CONFIG_VARIABLE].map((known) =>
    known.slice(VARIABLE_PREFIX.length),
  );
  const meant = suggest(variable.slice(VARIABLE_PREFIX.length).toUpperCase(), suffixes);
  return `Ignoring ${variable}, which is not a setting${meant ? `; did you mean ${VARIABLE_PREFIX}${meant}?` : ''}`;
}

/** The values in `GANGLION_*` variables. An empty one counts as unset, as Compose leaves them. */
export function readEnvironment(env: NodeJS.ProcessEnv): { assignments: Assignment[]; warnings: string[] } {
  const assignments: Assignment[] = [];
  const warnings: string[] = [];
  const links: string[] = [];
  for (const [variable, value] of Object.entries(env)) {
    if (!variable.startsWith(VARIABLE_PREFIX) || variable === CONFIG_VARIABLE || !value) continue;
    const name = BY_VARIABLE.get(variable) ?? variablesAround(variable).get(variable);
    if (variable === WORKER_VARIABLE) {
      if (workerIn(env) === undefined)
        warnings.push(`Ignoring ${variable}: expected one of ${WORKER_NAMES.join(', ')}`);
    } else if (isServiceLink(variable, value)) links.push(variable);
    else if (name) assignments.push({ name, value, origin: () => variable });
    else warnings.push(unknownVariable(variable));
  }
  if (links.length > 0) warnings.push(`Ignoring what Kubernetes set for a Service: ${links.join(', ')}`);
  return { assignments, warnings };
}

export function toToml(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(toToml).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return stringify({ v: value }).slice('v = '.length).trim();
  const pairs = Object.entries(value)
    .filter(([, item]) => item !== undefined)
    .map(([key, item]) => `${toToml(key)} = ${toToml(item)}`);
  return `{ ${pairs.join(', ')} }`;
}

/** `base`, with its `GANGLION_*` variables replaced by those from which `loadConfig` gives exactly `settings`. */
export function environmentFor(settings: Settings, base: NodeJS.ProcessEnv = {}): NodeJS.ProcessEnv {
  const env = Object.fromEntries(Object.entries(base).filter(([variable]) => !variable.startsWith(VARIABLE_PREFIX)));
  for (const { key, path } of fieldsOf(settings)) {
    const value = valueAt(settings, path);
    if (value !== undefined) env[variableOf(key)] = typeof value === 'string' ? value : toToml(value);
  }
  return env;
}
