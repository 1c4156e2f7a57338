import { createHash } from 'node:crypto';
import { existsSync, globSync, readFileSync, symlinkSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { cached } from './cache.ts';
import { run } from './child.ts';
import { unpackPackage } from './debian-packages.ts';
import { EmbeddedError } from './errors.ts';
import type { ServiceOptions } from './service.ts';

const MIN_MAJOR = 7;
const ADVICE = `Install Valkey or Redis ${MIN_MAJOR} or later (valkey-server or redis-server on the PATH), or set redis_url`;

export interface RedisBinary {
  command: string;
  env: NodeJS.ProcessEnv;
}

async function checkVersion({ command, env }: RedisBinary): Promise<void> {
  const major = Number(/v=(\d+)/.exec(await run(command, ['--version'], { env }))?.[1] ?? 0);
  if (major < MIN_MAJOR) throw new EmbeddedError(`it is version ${major}`);
}

function onPath(name: string): string[] {
  const folders = (process.env.PATH ?? '').split(delimiter).filter((folder) => folder !== '');
  return folders.map((folder) => resolve(folder, name)).filter((path) => existsSync(path));
}

function unpacked(folder: string): RedisBinary {
  const libraries = globSync('{usr/,}lib/*-linux-*', { cwd: folder }).map((path) => join(folder, path));
  return { command: join(folder, 'redis-server'), env: { LC_ALL: 'C', LD_LIBRARY_PATH: libraries.join(delimiter) } };
}

async function fromDistribution({ onProgress, signal }: ServiceOptions): Promise<RedisBinary> {
  // An upgraded system has other libraries.
  const release = createHash('sha256').update(readFileSync('/etc/os-release')).digest('hex').slice(0, 8);
  const entry = await cached(`redis-${release}-${process.arch}`, async (folder) => {
    onProgress?.("Downloading Redis from this system's package repository");
    await unpackPackage('redis-tools', folder, signal);
    // This link is all that the package redis-server adds: one program acts by the name under which it is called.
    symlinkSync('usr/bin/redis-check-rdb', join(folder, 'redis-server'));
    await checkVersion(unpacked(folder));
  });
  return unpacked(entry);
}

/** Valkey or Redis from the PATH or else, on Debian and Ubuntu, from the distribution's packages. */
export async function redisBinary(options: ServiceOptions): Promise<RedisBinary> {
  for (const command of ['valkey-server', 'redis-server'].flatMap(onPath)) {
    const binary = { command, env: { ...process.env, LC_ALL: 'C' } };
    try {
      await checkVersion(binary);
      return binary;
    } catch {
      options.onProgress?.(`Passing over ${command}, which is too old or does not run`);
    }
  }
  if (onPath('apt-get').length === 0) throw new EmbeddedError(`No Redis was found. ${ADVICE}`);
  try {
    return await fromDistribution(options);
  } catch (error) {
    if (!(error instanceof EmbeddedError)) throw error;
    throw new EmbeddedError(`${ADVICE}. This system's package could not be used: ${error.message}`);
  }
}
