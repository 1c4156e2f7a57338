import { existsSync } from 'node:fs';
import { homedir, userInfo } from 'node:os';
import { join } from 'node:path';
import type { ConnectionOptions } from 'node:tls';
import type pg from 'pg';
import type { NamedFiles } from './named-files.ts';
import type { Section } from './section.ts';

export interface PostgresConnection {
  readonly connection: pg.ClientConfig;
  /** For a server that refuses the first one's use of TLS, or its lack. */
  readonly fallback?: pg.ClientConfig;
}

const VARIABLES = {
  host: 'PGHOST',
  hostaddr: 'PGHOSTADDR',
  port: 'PGPORT',
  dbname: 'PGDATABASE',
  user: 'PGUSER',
  password: 'PGPASSWORD',
  passfile: 'PGPASSFILE',
  options: 'PGOPTIONS',
  service: 'PGSERVICE',
  sslmode: 'PGSSLMODE',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslpassword: '',
} as const;

type Parameters = Partial<Record<string, string>>;

const SOCKET_FOLDERS = ['/var/run/postgresql', '/run/postgresql', '/tmp'];
const URI =
  /^postgres(?:ql)?:\/\/(?:([^:@/]*)(?::([^@/]*))?@)?(\[[^\]]*\]|[^:/?]*)(?::([^/?]*))?(?:\/([^?]*))?(?:\?(.*))?$/;
const PAIR = /\s*(\w+)\s*=\s*(?:'((?:[^'\\]|\\.)*)'|((?:[^\s'\\]|\\.)*))\s*/gy;

const unescaped = (text: string): string => text.replace(/\\(.)/g, '$1');

/** Nothing if it is neither a URI nor pairs such as `host=db`. */
function parseDsn(dsn: string): Parameters | undefined {
  const [uri, user, password, host, port, dbname, query = ''] = URI.exec(dsn) ?? [];
  if (uri === undefined) {
    const pairs = [...dsn.matchAll(PAIR)];
    if (pairs.map(([pair]) => pair).join('') !== dsn) return undefined;
    return Object.fromEntries(pairs.map(([, key = '', quoted, bare = '']) => [key, unescaped(quoted ?? bare)]));
  }
  const parts = Object.entries({ user, password, host: host?.replace(/^\[|\]$/g, ''), port, dbname });
  try {
    const all = [...parts, ...query.split('&').map((pair) => pair.split(/=(.*)/))];
    return Object.fromEntries(all.flatMap(([key = '', value]) => (value ? [[key, decodeURIComponent(value)]] : [])));
  } catch {
    return undefined;
  }
}

/** An argument goes before the `dsn`, and that before the environment. */
function parametersOf(args: Section, env: NodeJS.ProcessEnv): Parameters {
  const dsn = parseDsn(args.text('dsn') ?? '');
  if (dsn === undefined) throw args.fault('dsn', 'expected a postgresql:// URI, or pairs such as host=db');
  const given = Object.entries(VARIABLES).map(([key, variable]): [string, string | undefined] => [
    key,
    args.text(key) ??
      (key === 'dbname' ? args.text('database') : undefined) ??
      (dsn[key] || env[variable] || undefined),
  ]);
  return Object.fromEntries(given);
}

function passwordIn(passfile: string, wanted: readonly string[]): string | undefined {
  for (const line of passfile.split('\n')) {
    const fields = [...`${line}:`.matchAll(/((?:[^:\\]|\\.)*):/g)].map(([, field = '']) => field);
    const matches = wanted.every((value, index) => fields[index] === '*' || unescaped(fields[index] ?? '') === value);
    if (matches && fields[4] !== undefined) return unescaped(fields[4]);
  }
  return undefined;
}

/**
 * The connection that libpq would make with these arguments.
 * @param texts What stands in the config itself, in place of the file that a parameter would name.
 */
export function postgresConnectionOf(
  args: Section,
  files: NamedFiles,
  env: NodeJS.ProcessEnv,
  texts: Parameters = {},
): PostgresConnection {
  const given = parametersOf(args, env);
  const fileOf = (key: string, inHome: string): string | undefined => {
    if (texts[key] !== undefined) return texts[key];
    const usual = join(env['HOME'] ?? homedir(), inHome);
    const path = given[key] ?? (existsSync(usual) ? usual : undefined);
    return path === undefined ? undefined : files.read(path, args.nameOf(key));
  };
  if (given['service']) throw args.fault('service', 'a service file is not read; give host, dbname and user instead');
  if (`${given['host']}${given['port']}`.includes(',')) throw args.fault('host', "give only the primary's");
  const port = Number(given['port'] ?? 5432);
  if (!Number.isInteger(port) || port < 1 || port > 65535) throw args.fault('port', 'expected a port number');
  const socketFolder = SOCKET_FOLDERS.find((folder) => existsSync(join(folder, `.s.PGSQL.${port}`)));
  const host = given['hostaddr'] ?? given['host'] ?? socketFolder ?? '/var/run/postgresql';
  const user = given['user'] ?? userInfo().username;
  const database = given['dbname'] ?? user;
  const passHost = SOCKET_FOLDERS.includes(host) ? 'localhost' : (given['host'] ?? host);
  const password =
    given['password'] ?? passwordIn(fileOf('passfile', '.pgpass') ?? '', [passHost, String(port), database, user]);
  const missing = (): Promise<string> =>
    Promise.reject(new Error('it wants a password, and neither the config, a passfile nor PGPASSWORD gives one'));
  const plain = { host, port, user, database, password: password ?? missing, options: given['options'], ssl: false };

  const mode = given['sslmode'] ?? 'prefer';
  if (!['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'].includes(mode))
    throw args.fault('sslmode', 'expected disable, allow, prefer, require, verify-ca or verify-full');
  if (mode === 'disable' || host.startsWith('/')) return { connection: plain };
  const ca = given['sslrootcert'] === 'system' ? undefined : fileOf('sslrootcert', '.postgresql/root.crt');
  const checksName = mode === 'verify-full' || given['sslrootcert'] === 'system';
  const ssl: ConnectionOptions = {
    ca,
    cert: fileOf('sslcert', '.postgresql/postgresql.crt'),
    key: fileOf('sslkey', '.postgresql/postgresql.key'),
    passphrase: given['sslpassword'],
    rejectUnauthorized: checksName || mode === 'verify-ca' || (mode === 'require' && ca !== undefined),
    ...(checksName ? { host: given['host'] ?? host } : { checkServerIdentity: () => undefined }),
  };
  const encrypted = { ...plain, ssl };
  if (mode === 'allow') return { connection: plain, fallback: encrypted };
  return { connection: encrypted, fallback: mode === 'prefer' && !checksName ? plain : undefined };
}
