import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';

export const SYNAPSE_VERSION = '1.163.2';

const UNLIMITED = { per_second: 100_000, burst_count: 100_000 };

/** `SYNAPSE_PYTHON`, or the Python of an environment into which Synapse is installed from PyPI, once. */
export function synapsePython(version = SYNAPSE_VERSION): string {
  if (process.env.SYNAPSE_PYTHON && version === SYNAPSE_VERSION) return process.env.SYNAPSE_PYTHON;
  const folder = join(import.meta.dirname, '../../.cache', `synapse-${version}`);
  if (!existsSync(join(folder, 'bin/synapse_homeserver'))) {
    execFileSync('python3', ['-m', 'venv', folder]);
    const packages = [`matrix-synapse[redis]==${version}`, 'psycopg2-binary'];
    execFileSync(join(folder, 'bin/pip'), ['install', '--quiet', ...packages]);
  }
  return join(folder, 'bin/python');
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
