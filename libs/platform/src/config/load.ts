import type { z } from 'zod';
import type { WorkerName } from '../http/routes.ts';
import { StartupError } from '../startup-error.ts';
import { coerce } from './coerce.ts';
import { CONFIG_VARIABLE, readEnvironment, workerIn } from './environment.ts';
import { type Assignment, isTable, namesAround, valueAt } from './fields.ts';
import { readFileSource } from './file-source.ts';
import { configSchema, type Settings } from './schema.ts';
import { readTextFile } from './text-file.ts';

export interface LoadOptions {
  /** The TOML file. Default: `GANGLION_CONFIG`, or none. */
  file?: string;
  env?: NodeJS.ProcessEnv;
  /** Values that count where neither the file nor the environment has one. */
  beneath?: readonly GivenSetting[];
}

export interface GivenSetting {
  /** As in `metrics.port`, or a secret's `_file` twin. */
  readonly key: string;
  readonly value: unknown;
  /** Says where it was given. */
  readonly origin: () => string;
}

export interface LoadedConfig {
  settings: Settings;
  warnings: string[];
  /** From `GANGLION_WORKER`: the container has only what this worker needs. */
  worker?: WorkerName;
}

const EXPECTED: Record<string, string> = {
  string: 'text in quotes',
  int: 'a whole number',
  number: 'a number',
  boolean: 'true or false',
  array: 'a TOML array such as ["a", "b"]',
  object: 'a table',
};

function byField(assignments: readonly Assignment[]): Map<string, Assignment[]> {
  const chosen = new Map<string, Assignment[]>();
  for (const assignment of assignments) {
    const { field, isTwin } = assignment.name;
    const earlier = chosen.get(field.key) ?? [];
    const rival = earlier.find(({ name }) => !field.isLines || name.isTwin === isTwin);
    if (rival) {
      throw new StartupError(`${assignment.origin()}: conflicts with ${rival.origin()}; keep only one`);
    }
    chosen.set(field.key, [...earlier, assignment]);
  }
  return chosen;
}

function valueOf({ name, value, origin }: Assignment): unknown {
  if (!name.isTwin) return coerce(name.field, value);
  if (typeof value !== 'string') throw new StartupError(`${origin()}: expected a path in quotes`);
  // What does not look like a path may be the secret itself.
  const label = `${origin()}: ${/^\.{0,2}\//.test(value) ? value : 'the file that it names'}`;
  const secret = readTextFile(value, label).trimEnd();
  if (secret === '') throw new StartupError(`${label}: is empty`);
  if (!name.field.isLines) return coerce(name.field, secret);
  const values = secret.trim().split(/\s+/);
  if (values.includes('#'))
    throw new StartupError(`${label}: has a comment, each word of which would count; remove it`);
  return values.join('\n');
}

/** Only a field of lines is given twice. What is not text is left for the schema to refuse. */
function joined(values: readonly unknown[]): unknown {
  return values.find((value) => typeof value !== 'string') ?? values.join('\n');
}

function setAt(table: Record<string, unknown>, [name = '', ...rest]: readonly string[], value: unknown): void {
  if (rest.length === 0) {
    table[name] = value;
    return;
  }
  const existing = valueAt(table, [name]);
  const child = isTable(existing) ? existing : {};
  table[name] = child;
  setAt(child, rest, value);
}

/** No message quotes the value: a secret may have been put in any setting. */
function causeOf(issue: z.core.$ZodIssue): string {
  switch (issue.code) {
    case 'invalid_type':
      return `expected ${EXPECTED[issue.expected] ?? issue.expected}`;
    case 'invalid_value':
      return `expected one of ${issue.values.map(String).join(', ')}`;
    case 'too_small':
      if (issue.origin === 'string' && issue.minimum === 1) return 'must not be empty';
      return `must be ${issue.inclusive ? 'at least' : 'more than'} ${String(issue.minimum)}`;
    case 'too_big':
      return `must be ${issue.inclusive ? 'at most' : 'less than'} ${String(issue.maximum)}`;
    default:
      return issue.message;
  }
}

function describe(issue: z.core.$ZodIssue, assignments: readonly Assignment[]): string {
  const culprit = assignments.find(({ name }) => name.field.path.every((part, index) => part === issue.path[index]));
  const within = issue.path.slice(culprit?.name.field.path.length ?? issue.path.length);
  const place = culprit?.origin() ?? (issue.path.join('.') || 'settings');
  const steps = within.map((part) => (typeof part === 'number' ? `item ${part + 1}` : String(part)));
  const isAbsent = culprit === undefined && issue.code === 'invalid_type';
  const unit = culprit?.name.field.isBytes && issue.code === 'invalid_type' ? ', or a size such as "100M"' : '';
  return `${[place, ...steps].join(', ')}: ${isAbsent ? 'is required' : causeOf(issue)}${unit}`;
}

function assignmentOf({ key, value, origin }: GivenSetting): Assignment {
  const name = namesAround(key.split('.')).find((candidate) => candidate.key === key);
  if (name === undefined) throw new TypeError(`${key} is not a setting`);
  return { name, value, origin };
}

function choose({ env = process.env, file = env[CONFIG_VARIABLE], beneath = [] }: LoadOptions): {
  chosen: Assignment[][];
  warnings: string[];
} {
  const { assignments, warnings } = readEnvironment(env);
  const layers = [beneath.map(assignmentOf), file ? readFileSource(file, warnings) : [], assignments];
  return { chosen: [...new Map(layers.flatMap((layer) => [...byField(layer)])).values()], warnings };
}

/** What `loadConfig` would take, with no defaults, and with no `_file` twin read. */
export function givenSettings(options: LoadOptions): GivenSetting[] {
  return choose(options)
    .chosen.flat()
    .map(({ name, value, origin }) => ({
      key: name.key,
      value: name.isTwin ? value : coerce(name.field, value),
      origin,
    }));
}

/** The settings as the tables of a config file. */
export function tablesOf(settings: readonly Pick<GivenSetting, 'key' | 'value'>[]): Record<string, unknown> {
  const root: Record<string, unknown> = {};
  for (const { key, value } of settings) setAt(root, key.split('.'), value);
  return root;
}

/** The settings from the environment, over those from the file, over the defaults. */
export function loadConfig(options: LoadOptions = {}): LoadedConfig {
  const { chosen, warnings } = choose(options);
  const assignments = chosen.flat();

  const input: Record<string, unknown> = {};
  for (const group of chosen) setAt(input, group[0]?.name.field.path ?? [], joined(group.map(valueOf)));
  const { data: settings, error } = configSchema.safeParse(input);
  if (error) throw new StartupError([...new Set(error.issues.map((issue) => describe(issue, assignments)))].join('; '));

  if (settings.allow_registration && settings.registration_token === undefined) {
    warnings.push('Registration is open to anyone; set registration_token to limit it');
  }
  return { settings, warnings, worker: workerIn(options.env ?? process.env) };
}
