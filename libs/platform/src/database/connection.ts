import type pg from 'pg';
import { parseIntoClientConfig } from 'pg-connection-string';
import { trusting } from '../authorities.ts';
import type { Settings } from '../config/schema.ts';
import { messageOf } from '../logger.ts';
import { StartupError } from '../startup-error.ts';

export type ConnectionSettings = Pick<Settings, 'database_url' | 'database_password' | 'database_tls_ca'>;

/** pg takes these modes for verify-full, and warns at length that a later version will stop checking. */
const VERIFIED_MODES = /(?<=[?&]sslmode=)(prefer|require|verify-ca)(?=&|$)/;
/** The parser drops any other value, which would turn TLS off. */
const UNKNOWN_SSL = /[?&]ssl=(?!(true|1|0)(&|$))/;

function parse(url: string): pg.ClientConfig {
  if (UNKNOWN_SSL.test(url)) throw new StartupError('Cannot use database_url: write sslmode= in place of ssl=');
  try {
    return parseIntoClientConfig(
      url.includes('uselibpqcompat=true') ? url : url.replace(VERIFIED_MODES, 'verify-full'),
    );
  } catch (error) {
    const isMalformed = /^(Invalid URL|URI malformed)/.test(messageOf(error));
    const cause = isMalformed ? 'percent-encode the password, or use database_password' : messageOf(error);
    throw new StartupError(`Cannot use database_url: ${cause}`);
  }
}

/** Where Postgres is, and how to log in. */
export function connectionOf(settings: ConnectionSettings): pg.ClientConfig {
  const { database_url: url, database_password: password, database_tls_ca: authorities } = settings;
  if (url === undefined) {
    throw new StartupError('database_url is not set. Only `ganglion start` runs an embedded PostgreSQL.');
  }
  const config = { ...parse(url), ...(password !== undefined && { password }) };
  if (authorities === undefined) return config;
  return { ...config, ssl: trusting(authorities, 'database_tls_ca', typeof config.ssl === 'object' ? config.ssl : {}) };
}
