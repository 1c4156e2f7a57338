import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';

export const SYNAPSE_VERSION = '1.163.2';

const UNLIMITED = { per_second: 100_000, burst_count: 100_000 };

const CACHE = join(import.meta.dirname, '../../.cache');
const POLL_MS = 250;
/** What an older Synapse needs, and its own requirements do not say. */
const PINS: Record<string, string[]> = { '1.144.0': ['prometheus-client<0.24'] };

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** The environment gets its name only when it is complete, as other test files may be looking for it. */
function install(version: string, name: string): void {
  const prefix = `${name}.installing-`;
  const isUnderWay = (entry: string) => entry.startsWith(prefix) && isAlive(Number(entry.slice(prefix.length)));
  mkdirSync(CACHE, { recursive: true });
  while (readdirSync(CACHE).some(isUnderWay)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, POLL_MS);
  if (existsSync(join(CACHE, name))) return;
  const partial = join(CACHE, `${prefix}${process.pid}`);
  mkdirSync(partial);
  try {
    execFileSync('python3', ['-m', 'venv', partial]);
    const packages = [`matrix-synapse[redis]==${version}`, 'psycopg2-binary', ...(PINS[version] ?? [])];
    execFileSync(join(partial, 'bin/pip'), ['install', '--quiet', ...packages]);
    renameSync(partial, join(CACHE, name));
  } catch (error) {
    // Another may have begun in the same instant, and been quicker.
    if (!existsSync(join(CACHE, name))) throw error;
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
}

/** `SYNAPSE_PYTHON`, or the Python of an environment into which Synapse is installed from PyPI, once. */
export function synapsePython(version = SYNAPSE_VERSION): string {
  if (process.env.SYNAPSE_PYTHON && version === SYNAPSE_VERSION) return process.env.SYNAPSE_PYTHON;
  const name = `synapse-${version}`;
  if (!existsSync(join(CACHE, name))) install(version, name);
  return join(CACHE, name, 'bin/python');
}

export const newSigningKey = (): string => `ed25519 a ${randomBytes(32).toString('base64').replace('=', '')}`;

/** Open registration, no rate limit, and no call to any other host. */
export const OPEN_SYNAPSE = {
  report_stats: false,
  trusted_key_servers: [],
  federation_domain_whitelist: [],
  enable_registration: true,
  enable_registration_without_verification: true,
  bcrypt_rounds: 4,
  ...Object.fromEntries(
    ['message', 'registration', 'room_creation', 'joins_per_room'].map((name) => [`rc_${name}`, UNLIMITED]),
  ),
  rc_login: { address: UNLIMITED, account: UNLIMITED },
  rc_joins: { local: UNLIMITED, remote: UNLIMITED },
  rc_invites: { per_room: UNLIMITED, per_user: UNLIMITED, per_issuer: UNLIMITED },
  rc_federation: { sleep_limit: 10_000, reject_limit: 10_000, concurrent: 100 },
};
