import { readFileSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { startChild } from './child.ts';
import { postgresBinaries } from './postgres-binaries.ts';
import { prepareCluster, SUPERUSER } from './postgres-cluster.ts';
import { asOwnerOf } from './postgres-user.ts';
import { findService, type EmbeddedService, type ServiceOptions, startService } from './service.ts';

/** No port is opened: this only names the socket. */
const PORT = 5432;
const PID_FILE = 'postmaster.pid';
export const USUAL_CONNECTIONS = 500;

export interface PostgresOptions extends ServiceOptions {
  /** Each takes memory, used or not. */
  maxConnections?: number;
  /** Server parameters that replace the usual ones. */
  parameters?: Readonly<Record<string, string>>;
}

function flags(tag: string, { maxConnections = USUAL_CONNECTIONS, parameters }: PostgresOptions): string[] {
  const settings = {
    cluster_name: tag,
    listen_addresses: '',
    port: PORT,
    // Relative to the cluster, so that neither the length of its path nor a comma in it matters.
    unix_socket_directories: '.',
    unix_socket_permissions: '0700',
    max_connections: maxConnections,
    fsync: 'on',
    log_line_prefix: '',
    log_checkpoints: 'off',
    // A client hears of its own errors, and their details quote users' data.
    log_min_messages: 'log',
    log_min_error_statement: 'panic',
    ...parameters,
  };
  return Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
}

/** Reads the status that the server publishes for pg_ctl. */
function isReady(cluster: string, pid: number): boolean {
  try {
    const lines = readFileSync(join(cluster, PID_FILE), 'utf8').split('\n');
    return Number(lines[0]) === pid && lines[7]?.trim() === 'ready';
  } catch {
    return false;
  }
}

const urlAt = (sockets: string): string =>
  `postgres://${SUPERUSER}@localhost:${PORT}/postgres?host=${sockets}&sslmode=disable`;

/** The URL of the PostgreSQL that another process runs on `dataDir`, if one does. */
export function findPostgres(dataDir: string): Promise<string | undefined> {
  return findService(resolve(dataDir, 'postgres'), `.s.PGSQL.${PORT}`, urlAt);
}

/** Runs PostgreSQL on `<dataDir>/postgres`. The URL is a superuser's, for the database `postgres`. */
export async function startPostgres(options: PostgresOptions): Promise<EmbeddedService> {
  const binaries = await postgresBinaries();
  const cluster = await prepareCluster(binaries, options);
  return startService(
    {
      name: 'PostgreSQL',
      folder: cluster,
      titlePattern: (tag) => new RegExp(`^postgres: ${tag}|/postgres -D .* cluster_name=${tag}`),
      launch(tag) {
        // Their writer is gone, but PostgreSQL would respect them if another process had its pid by now.
        for (const lock of [PID_FILE, `.s.PGSQL.${PORT}.lock`]) rmSync(join(cluster, lock), { force: true });
        return asOwnerOf(cluster, (path, asOwner) =>
          startChild(join(binaries, 'postgres'), ['-D', path, ...flags(tag, options)], {
            ...asOwner,
            onLine: options.onLog,
          }),
        );
      },
      isReady: (pid) => isReady(cluster, pid),
      url: urlAt,
    },
    options.signal,
  );
}
