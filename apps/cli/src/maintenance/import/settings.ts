import { join, resolve } from 'node:path';
import { requireResource, translateConfig, type SynapseConfig, type Translated } from '@ganglion/maintenance';
import {
  CONFIG_VARIABLE,
  givenSettings,
  loadConfig,
  StartupError,
  tablesOf,
  type GivenSetting,
  type Settings,
} from '@ganglion/platform';
import { stringify } from 'smol-toml';
import { chartValues, isForChart } from './chart-values.ts';
import { ownerOf, requireWritable, writeSettingsFile } from './settings-file.ts';

export interface ImportSettings {
  /** Ganglion's own, with those that match Synapse's. */
  readonly settings: Settings;
  /** Lists each Synapse setting that has no equivalent. */
  readonly lines: readonly string[];
  /** Writes the settings for the server to start with, and says where. */
  write(): string;
}

interface SettingsFlags {
  readonly check?: boolean;
  readonly preCopy?: boolean;
  readonly writeConfig?: string;
  readonly printValues?: boolean;
}

const DEFAULT_FILE = 'from-synapse.toml';
const PEPPER = /^(synapse\.password_pepper$|mas_password_scheme\.)/;

const listed = (label: string, names: readonly string[]): string[] =>
  names.length > 0 ? [`${label}: ${names.join(', ')}`] : [];

/** Those of Synapse's that the operator has not set. */
function missingFrom(own: readonly GivenSetting[], translated: readonly Translated[]): Translated[] {
  const keys = new Set(own.map(({ key }) => key.replace(/_file$/, '')));
  // A socket would take the place of the operator's port.
  if (keys.has('port') || keys.has('address')) keys.add('unix_socket_path');
  return translated.filter(({ key }) => !keys.has(key));
}

function valuesText(missing: readonly Translated[]): string {
  if (missing.length === 0) return "The chart's values have every setting that matches one of Synapse's.";
  return `\nAdd these to the chart's values before the workers start:\n\n${chartValues(missing)}\n`;
}

/** Chooses the file now, so that a wrong one is refused before the pass. */
function fileWriter(
  file: string,
  ownFile: string | undefined,
  all: readonly GivenSetting[],
  missing: readonly Translated[],
  isFinal: boolean,
): () => string {
  const start = isFinal
    ? `Start the server with: ganglion start --config ${file}`
    : `If you edit it, add --config ${file} to the next pass.`;
  const owner = ownerOf(file);
  if (owner === 'edited' && file === ownFile) {
    const lacking = listed(
      'It lacks these, which match settings of Synapse',
      missing.map(({ key }) => key),
    );
    return () => [`${file} was edited, so it is left as it is.`, ...lacking, start].join('\n');
  }
  if (owner === 'edited')
    throw new StartupError(
      `${file} has been edited. Give it as --config to go on with it, or name another file with --write-config.`,
    );
  if (owner === 'operator')
    throw new StartupError(
      `${file} exists, and the import overwrites no file of yours. Name a new one with --write-config.`,
    );
  requireWritable(file);
  const body = `${stringify(tablesOf(all)).trim()}\n`;
  return () => {
    if (!['nobody', 'import'].includes(ownerOf(file))) return `${file} was edited meanwhile, so it is left as it is.`;
    writeSettingsFile(file, body);
    return `The settings, yours and Synapse's, are in ${file}.\n${start}`;
  };
}

/** Synapse's settings, beneath the operator's own from `configFile` and the environment. */
export function importSettings(
  configFile: string | undefined,
  config: SynapseConfig,
  flags: SettingsFlags,
  env: NodeJS.ProcessEnv = process.env,
): ImportSettings {
  const file = configFile ?? (env[CONFIG_VARIABLE] || undefined);
  const own = givenSettings({ file, env });
  const name = own.find(({ key }) => key === 'server_name');
  if (name && name.value !== config.serverName)
    throw new StartupError(
      `${name.origin()}: Synapse is "${config.serverName}", and a server's name cannot change. Remove it, or make it the same.`,
    );
  const { settings: translated, warnings, unmatched, moot } = translateConfig(config);
  const missing = missingFrom(own, flags.printValues ? translated.filter(isForChart) : translated);
  // The Job cannot give the workers a pepper, so the final pass must be refused until the values have it.
  const taken = flags.printValues ? missing.filter(({ key }) => !PEPPER.test(key)) : missing;
  const beneath = taken.map(({ key, value, from, program }) => ({
    key,
    value,
    origin: () => `${program}'s ${from}, as ${key}`,
  }));
  const { settings, worker } = loadConfig({ file, env, beneath });
  requireResource('storage', worker);
  const lines = [
    ...new Set([...config.files.notes, ...(config.mas?.files.notes ?? [])]),
    ...warnings.map((warning) => `Warning: ${warning}`),
    ...listed('Settings with no equivalent', unmatched),
    ...listed('Settings that Ganglion does not need', moot),
  ];
  const result = { settings: { ...settings, server_name: config.serverName }, lines };
  if (flags.printValues) return { ...result, write: () => valuesText(missing) };
  if (flags.check) return { ...result, write: () => '' };

  const ownFile = file === undefined ? undefined : resolve(file);
  const earlier = ownFile !== undefined && ownerOf(ownFile) !== 'operator' ? ownFile : undefined;
  const target = resolve(flags.writeConfig ?? earlier ?? join(settings.data_dir, DEFAULT_FILE));
  // The server may be started in another folder, and without the variables that the import had.
  const dataDir = { key: 'data_dir', value: resolve(settings.data_dir), origin: () => 'data_dir' };
  return { ...result, write: fileWriter(target, ownFile, [...beneath, ...own, dataDir], missing, !flags.preCopy) };
}
