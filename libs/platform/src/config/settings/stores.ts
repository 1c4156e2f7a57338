import { z } from 'zod';
import { path, secret } from './values.ts';

function isUrl(text: string): boolean {
  try {
    return decodeURIComponent(new URL(text).href) !== '';
  } catch {
    return false;
  }
}

const password = z.string().min(1).optional();
const hostAndPort = z
  .string()
  .refine((text) => /^[^\s/@?#]+:\d+$/.test(text) && URL.canParse(`tcp://${text}`), 'expected host:port');

export const storeSettings = {
  data_dir: path.default('./data').describe('Where the embedded PostgreSQL and Redis keep their files.'),
  database_url: z
    .string()
    .regex(/^postgres(ql)?:\/\//, 'expected a URL that starts with postgres://')
    .optional()
    .meta({ ...secret, description: 'PostgreSQL 15 or later. Unset: `ganglion start` runs one under `data_dir`.' }),
  database_password: password.meta({ ...secret, description: 'Replaces the password in `database_url`.' }),
  database_tls_ca: path
    .optional()
    .describe("A PEM file of the authorities for PostgreSQL's certificate. Setting it turns TLS on."),
  database_pool_size: z.int().min(1).default(8).describe('The most connections that one worker opens for queries.'),
  database_prepared_statements: z
    .boolean()
    .default(true)
    .describe('Name and reuse statements. Turn it off behind a pooler that cannot track them.'),
  redis_url: z
    .string()
    .regex(/^(rediss?|unix):\/\//, {
      error: 'expected a URL that starts with redis://, rediss:// or unix://',
      abort: true,
    })
    .refine(isUrl, 'expected a URL; percent-encode the password, or use redis_password')
    .optional()
    .meta({ ...secret, description: 'Redis 7 or Valkey. Unset: `ganglion start` runs one under `data_dir`.' }),
  redis_password: password.meta({ ...secret, description: 'Replaces the password in `redis_url`.' }),
  redis_tls_ca: path
    .optional()
    .describe("A PEM file of the authorities for Redis's certificate. Setting it turns TLS on."),
  redis_sentinels: z
    .array(hostAndPort)
    .default([])
    .describe('Sentinels, as `host:port`. The host in `redis_url` is then the name of their master.'),
  redis_sentinel_password: password.meta({ ...secret, description: "The Sentinels' own password." }),
};
