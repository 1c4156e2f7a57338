import { chmodSync, existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, statSync } from 'node:fs';
import { open, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { run } from './child.ts';
import { EmbeddedError } from './errors.ts';
import { IS_ROOT, USER_ID } from './folders.ts';
import { asOwnerOf, handOver, initdbUser, SERVER_USER } from './postgres-user.ts';
import type { ServiceOptions } from './service.ts';

export const SUPERUSER = 'ganglion';
const STAGING_PREFIX = 'postgres.partial-';

/** The folder's permissions are the authentication: there is no TCP port, and only its owner can enter it. */
const INITDB_FLAGS = [
  `--username=${SUPERUSER}`,
  '--encoding=UTF8',
  '--locale=C',
  '--auth-local=trust',
  '--auth-host=reject',
];

async function removeStaging(dataDir: string): Promise<void> {
  for (const entry of readdirSync(dataDir).filter((name) => name.startsWith(STAGING_PREFIX))) {
    // An orphaned initdb may still be writing there. It is in nobody's way, and a later start removes it.
    await rm(join(dataDir, entry), { recursive: true, force: true }).catch(() => undefined);
  }
}

/** Works beside the cluster's place and then renames, so that a cluster which exists is complete. */
async function initialise(dataDir: string, cluster: string, binaries: string, signal?: AbortSignal): Promise<void> {
  const staging = mkdtempSync(join(dataDir, STAGING_PREFIX));
  if (IS_ROOT) handOver(staging, await initdbUser());
  await asOwnerOf(staging, (path, options) =>
    run(join(binaries, 'initdb'), ['--pgdata', path, ...INITDB_FLAGS], { ...options, signal }),
  );
  if (IS_ROOT) handOver(staging, SERVER_USER);
  renameSync(staging, cluster);
  const parent = await open(dataDir);
  await parent.sync().finally(() => parent.close());
}

/** Creates the cluster if there is none, and returns its folder. */
export async function prepareCluster(binaries: string, options: ServiceOptions): Promise<string> {
  const dataDir = resolve(options.dataDir);
  const cluster = join(dataDir, 'postgres');
  mkdirSync(dataDir, { recursive: true, mode: 0o700 });

  const owner = statSync(cluster, { throwIfNoEntry: false })?.uid;
  if (owner !== undefined && !IS_ROOT && owner !== USER_ID) {
    throw new EmbeddedError(`${cluster} belongs to another user: run as that user, or take it over with chown -R`);
  }
  try {
    if (!existsSync(cluster) || readdirSync(cluster).length === 0) {
      options.onProgress?.(`Creating a PostgreSQL database in ${cluster}`);
      await initialise(dataDir, cluster, binaries, options.signal);
    }
  } finally {
    await removeStaging(dataDir);
  }
  // A copy, such as a restored backup, has lost its owner and its mode.
  if (statSync(cluster).uid === 0) handOver(cluster, SERVER_USER);
  chmodSync(cluster, 0o700);
  return cluster;
}
