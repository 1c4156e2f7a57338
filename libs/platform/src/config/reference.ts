import { toToml } from './environment.ts';
import { type Field, FIELDS, fieldsOf, TEMPLATES, valueAt, variableOf } from './fields.ts';
import type { Settings } from './schema.ts';

function explain({ description, choices }: Field): string {
  return choices ? `One of ${choices.map((choice) => `\`${choice}\``).join(', ')}. ${description}` : description;
}

/** A table that means something when it is empty gets no header: its keys are dotted, under its parent's. */
function tableOf({ path }: Field): string[] {
  const table = path.slice(0, -1);
  const siblings = FIELDS.filter((other) => other.path.slice(0, -1).join('.') === table.join('.'));
  return siblings.some(({ inEmptyTable }) => inEmptyTable !== undefined) ? table.slice(0, -1) : table;
}

function entry(field: Field): string {
  const name = field.path.slice(tableOf(field).length).join('.');
  const lines = [`# ${explain(field)}`, `#${name} = ${toToml(field.defaultValue ?? '')}`];
  if (field.secret) lines.push('# Or the path of a file that holds it.', `#${name}_file = ""`);
  return lines.join('\n');
}

/** A config file with every setting commented out at its default. */
export function generateConfigFile(): string {
  const byTable = (fields: readonly Field[]): [string, Field[]][] => [
    ...Map.groupBy(fields, (field) => tableOf(field).join('.')),
  ];
  const sections = [
    ...byTable(FIELDS).flatMap(([table, fields]) => [...(table ? [`[${table}]`] : []), ...fields.map(entry)]),
    // Commented out twice, since their keys mean nothing until the table has a name.
    ...byTable(TEMPLATES).map(([table, fields]) => [`[${table}]`, ...fields.map(entry)].join('\n').replace(/^/gm, '#')),
  ];
  const header = [
    '# Ganglion. Every setting is optional, and is shown with its default; "" means unset.',
    `# A variable overrides this file: metrics.port is ${variableOf('metrics.port')}.`,
  ];
  return `${[header.join('\n'), ...sections].join('\n\n')}\n`;
}

/** The Markdown table in docs/reference/configuration.md. */
export function generateSettingsTable(): string {
  const rows = [...FIELDS, ...TEMPLATES].map((field) => {
    const fallback = field.defaultValue === undefined ? 'unset' : `\`${toToml(field.defaultValue)}\``;
    const twin = field.secret ? ` Secret: also \`${field.key}_file\`.` : '';
    return `| \`${field.key}\` | ${fallback} | ${explain(field).replaceAll('|', '\\|')}${twin} |`;
  });
  return ['| Setting | Default | Meaning |', '| --- | --- | --- |', ...rows].join('\n');
}

/** One line for each setting that differs from its default, with secrets hidden. */
export function describeSettings(settings: Settings): string[] {
  return fieldsOf(settings).flatMap(({ key, path, secret, defaultValue }) => {
    const value = valueAt(settings, path);
    if (JSON.stringify(value) === JSON.stringify(defaultValue)) return [];
    return [`${key} = ${secret ? '(hidden)' : toToml(value)}`];
  });
}
