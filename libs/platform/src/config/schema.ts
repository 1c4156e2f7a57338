import { isIP } from 'node:net';
import { isServerName, isRoomVersionId } from '@ganglion/protocol';
import { z } from 'zod';

/** Marks a setting that has a `_file` twin and is never printed. */
const secret = { secret: true };

const port = z.int().min(0).max(65535);
const path = z.string().min(1);
const replicas = z.int().min(1).max(64).default(1);

const addressRange = z.string().refine((text) => {
  const [address = '', bits = '0', ...rest] = text.split('/');
  const family = isIP(address);
  return family !== 0 && rest.length === 0 && /^\d+$/.test(bits) && Number(bits) <= (family === 4 ? 32 : 128);
}, 'expected an IP address or a range such as 10.0.0.0/8');

const upstreams = z
  .array(z.string().regex(/^(http:\/\/[^/]+\/?|unix:\/.+)$/, 'expected http://host:port or unix:/path'))
  .default([]);

const limit = z.strictObject({ per_second: z.number().positive(), burst: z.int().min(1) });

function rateLimit(what: string, perSecond: number, burst: number): z.ZodPrefault<z.ZodType<z.infer<typeof limit>>> {
  return z
    .strictObject({
      per_second: limit.shape.per_second.default(perSecond).describe(`Sustained rate of ${what}.`),
      burst: limit.shape.burst.default(burst).describe('How many may come at once.'),
    })
    .prefault({});
}

/** Every setting. The loader, the variables' names and the reference in docs/ all derive from it. */
export const configSchema = z.strictObject({
  server_name: z
    .string()
    .refine(isServerName, 'expected a host name with an optional port, such as example.org')
    .default('localhost')
    .describe('The part after the colon in user IDs. Recorded at the first start; a later change is refused.'),
  address: z.string().min(1).default('127.0.0.1').describe('The address to listen on.'),
  port: port.default(8008).describe('The port for clients.'),
  unix_socket_path: path.optional().describe('Listen on this socket instead of `address` and `port`.'),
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
  workers: z
    .strictObject({
      client_api: replicas.describe('Replicas of `client-api` under `ganglion start`.'),
      sync: replicas.describe('Replicas of `sync` under `ganglion start`.'),
    })
    .prefault({}),
  gateway: z
    .strictObject({
      client_api: upstreams.describe('Where a gateway that runs on its own finds `client-api`.'),
      sync: upstreams.describe('Where a gateway that runs on its own finds `sync`.'),
    })
    .prefault({}),
  allow_registration: z.boolean().default(false).describe('Let people register. With no token, anyone can.'),
  registration_token: z
    .string()
    .regex(/^[A-Za-z0-9._~-]{1,64}$/, 'expected 1 to 64 letters, digits or any of . _ ~ -')
    .optional()
    .meta({ ...secret, description: 'With `allow_registration`, people must give this token to register.' }),
  default_room_version: z
    .string()
    .refine(isRoomVersionId, 'expected a room version from "1" to "12"')
    .default('12')
    .describe('The version of new rooms.'),
  max_request_size: z
    .int()
    .min(65536)
    .default(20 * 1024 * 1024)
    .describe('The largest request body, in bytes.'),
  trusted_proxies: z
    .array(addressRange)
    .default([])
    .describe('Reverse proxies whose `X-Forwarded-For` is believed. A peer on `unix_socket_path` always is.'),
  rate_limit: z
    .strictObject({
      enabled: z.boolean().default(true).describe('Whether any rate limit applies.'),
      login: rateLimit('logins per client address', 0.5, 30),
      failed_login: rateLimit('wrong passwords per account', 0.05, 10),
      registration: rateLimit('registration requests per client address', 0.5, 60),
      event: rateLimit('requests that write to rooms, per user', 10, 200),
      to_device: rateLimit('to-device requests per user', 50, 500),
    })
    .prefault({}),
  log: z.enum(['error', 'warn', 'info', 'debug']).default('info').describe('`debug` also logs every request.'),
  log_format: z.enum(['auto', 'json', 'pretty']).default('auto').describe('`auto` is `pretty` on a terminal.'),
  metrics: z
    .strictObject({
      address: z.string().min(1).optional().describe('The address for `metrics.port`. Unset: the same as `address`.'),
      port: port.default(9008).describe('Serves `/metrics`, `/health/live` and `/health/ready`.'),
      unix_socket_path: path.optional().describe('Serve them on this socket instead.'),
    })
    .prefault({}),
});

export type Settings = z.infer<typeof configSchema>;
