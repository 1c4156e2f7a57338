import { readFileSync } from 'node:fs';
import { readTextFile, StartupError } from '@ganglion/platform';
import { postgresConnectionOf, type PostgresConnection } from './libpq.ts';
import { NamedFiles } from './named-files.ts';
import { isMapping, Section, type Mapping } from './section.ts';
import { parseMasYaml } from './yaml.ts';

export interface PasswordScheme {
  /** Where it is in the config. */
  readonly setting: string;
  readonly secret: Buffer | undefined;
  readonly isNormalised: boolean;
}

/** What the import needs of the configuration of Matrix Authentication Service (MAS). */
export interface MasConfig {
  readonly database: PostgresConnection;
  readonly usesPasswords: boolean;
  /** By version. None if passwords are off. */
  readonly schemes: ReadonlyMap<number, PasswordScheme>;
  readonly hasPasswordRegistration: boolean;
  /** The localparts that the policy makes admins, whatever the database says. */
  readonly adminUsers: readonly string[];
  /** All the files merged. */
  readonly document: Mapping;
  readonly files: NamedFiles;
}

/** MAS's names for libpq's parameters. */
const PARAMETERS: Readonly<Record<string, string>> = {
  dsn: 'uri',
  host: 'host',
  port: 'port',
  user: 'username',
  dbname: 'database',
  sslmode: 'ssl_mode',
  sslrootcert: 'ssl_ca_file',
  sslcert: 'ssl_certificate_file',
  sslkey: 'ssl_key_file',
};
const FROM_ENVIRONMENT = ['uri', 'host', 'port', 'socket', 'username', 'password', 'database'];

class LibpqArguments extends Section {
  override nameOf(key: string): string {
    return `database.${PARAMETERS[key] ?? key}`;
  }
}

/** As in MAS, a later file adds to an earlier one's mappings and lists. */
function merged(earlier: unknown, later: unknown): unknown {
  if (Array.isArray(earlier) && Array.isArray(later)) return [earlier, later].flat();
  if (!isMapping(earlier) || !isMapping(later)) return later;
  const own = Object.entries(later).map(([key, value]): [string, unknown] => [key, merged(earlier[key], value)]);
  return { ...earlier, ...Object.fromEntries(own) };
}

/** MAS reads `secret_file` where Synapse reads `secret_path`. */
export function masSecretIn(files: NamedFiles, section: Section, key: string): string | undefined {
  return files.secretIn(section, key, `${key}_file`);
}

function databaseOf(database: Section, files: NamedFiles, env: NodeJS.ProcessEnv): PostgresConnection {
  const given = {
    ...Object.fromEntries(Object.entries(PARAMETERS).map(([parameter, key]) => [parameter, database.text(key)])),
    ...(database.has('socket') && { host: database.text('socket') }),
    password: masSecretIn(files, database, 'password'),
  };
  const pems = {
    sslrootcert: database.text('ssl_ca'),
    sslcert: database.text('ssl_certificate'),
    sslkey: database.text('ssl_key'),
  };
  return postgresConnectionOf(new LibpqArguments(given, 'MAS'), files, env, pems);
}

/** Every byte of the file counts, also a final newline. */
function secretOf(scheme: Section, files: NamedFiles): Buffer | undefined {
  const path = files.pathIn(scheme, 'secret_file');
  if (path === undefined) return Buffer.from(scheme.text('secret') ?? '');
  try {
    return readFileSync(path);
  } catch {
    throw scheme.fault('secret_file', 'the file that it names cannot be read');
  }
}

function schemesOf(passwords: Section, files: NamedFiles): Map<number, PasswordScheme> {
  const listed = passwords.sections('schemes');
  if (listed.length === 0)
    return new Map([[1, { setting: passwords.nameOf('schemes'), secret: undefined, isNormalised: false }]]);
  return new Map(
    listed.map((scheme) => {
      const [version, secret] = [scheme.number('version'), secretOf(scheme, files)];
      if (version === undefined) throw scheme.fault('version', 'is missing');
      const setting = scheme.nameOf(scheme.has('secret_file') ? 'secret_file' : 'secret');
      const isNormalised = scheme.flag('unicode_normalization') ?? false;
      return [version, { setting, secret: secret?.length ? secret : undefined, isNormalised }];
    }),
  );
}

export function readMasConfig(paths: readonly string[], serverName: string, env: NodeJS.ProcessEnv): MasConfig {
  const variables = FROM_ENVIRONMENT.map((key) => [key, env[`MAS_DATABASE_${key.toUpperCase()}`]] as const);
  const document = paths
    .map((path) => parseMasYaml(readTextFile(path, path), path) ?? {})
    .reduce(merged, { database: Object.fromEntries(variables) });
  if (!isMapping(document)) throw new StartupError(`MAS's config has no settings: ${paths.join(', ')}`);
  const [root, files] = [new Section(document, 'MAS'), new NamedFiles('MAS', paths)];
  const matrix = root.section('matrix');
  if (!matrix.has('homeserver')) throw matrix.fault('homeserver', 'is missing. Name every file that MAS is given');
  if (matrix.text('homeserver') !== serverName)
    throw matrix.fault('homeserver', `expected Synapse's server_name, ${serverName}`);
  const passwords = root.section('passwords');
  const usesPasswords = passwords.flag('enabled') ?? true;
  return {
    database: databaseOf(root.section('database'), files, env),
    usesPasswords,
    schemes: usesPasswords ? schemesOf(passwords, files) : new Map(),
    hasPasswordRegistration: usesPasswords && (root.section('account').flag('password_registration_enabled') ?? false),
    adminUsers: root.section('policy').section('data').texts('admin_users') ?? [],
    document,
    files,
  };
}
