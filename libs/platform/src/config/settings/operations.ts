import { z } from 'zod';
import { path, port } from './values.ts';

const replicas = z.int().min(1).max(64).default(1);

export const operationsSettings = {
  workers: z
    .strictObject({
      client_api: replicas.describe('Replicas of `client-api` under `ganglion start`.'),
      sync: replicas.describe('Replicas of `sync` under `ganglion start`.'),
      federation_receiver: replicas.describe('Replicas of `federation-receiver` under `ganglion start`.'),
      federation_sender: replicas.describe('Replicas of `federation-sender` under `ganglion start`.'),
      state_resolver: replicas.describe('Replicas of `state-resolver` under `ganglion start`.'),
      media: replicas.describe('Replicas of `media` under `ganglion start`.'),
      background: replicas.describe('Replicas of `background` under `ganglion start`.'),
    })
    .prefault({}),
  log: z.enum(['error', 'warn', 'info', 'debug']).default('info').describe('`debug` also logs every request.'),
  log_format: z.enum(['auto', 'json', 'pretty']).default('auto').describe('`auto` is `pretty` on a terminal.'),
  tracing: z
    .strictObject({
      endpoint: z
        .string()
        .refine((text) => /^https?:\/\/[^\s?#]+$/.test(text) && URL.canParse(text), 'expected an http(s):// URL')
        .optional()
        .describe(
          'An OpenTelemetry collector that takes OTLP over HTTP, such as `http://localhost:4318`. Unset: no tracing.',
        ),
      sample_ratio: z.number().min(0).max(1).default(1).describe('The share of requests that are traced.'),
    })
    .prefault({}),
  metrics: z
    .strictObject({
      address: z.string().min(1).optional().describe('The address for `metrics.port`. Unset: the same as `address`.'),
      port: port.default(9008).describe('Serves `/metrics`, `/health/live` and `/health/ready`.'),
      unix_socket_path: path.optional().describe('Serve them on this socket instead.'),
    })
    .prefault({}),
};
