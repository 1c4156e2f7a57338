import { z } from 'zod';
import { path, secret } from './values.ts';

export const storeSettings = {
  data_dir: path.default('./data').describe('Where the embedded PostgreSQL and Redis keep their files.'),
  database_url: z
    .string()
    .regex(/^postgres(ql)?:\/\//, 'expected a URL that starts with postgres://')
    .optional()
    .meta({ ...secret, description: 'PostgreSQL 15 or later. Unset: `ganglion start` runs one under `data_dir`.' }),
  database_pool_size: z.int().min(1).default(8).describe('The most connections that one worker opens for queries.'),
  database_prepared_statements: z
    .boolean()
    .default(true)
    .describe('Name and reuse statements. Turn it off behind a pooler that cannot track them.'),
  redis_url: z
    .string()
    .regex(/^(rediss?|unix):\/\//, 'expected a URL that starts with redis://, rediss:// or unix://')
    .optional()
    .meta({ ...secret, description: 'Redis 7 or Valkey. Unset: `ganglion start` runs one under `data_dir`.' }),
};
