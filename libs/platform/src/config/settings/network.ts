import { isServerName, isUserId } from '@ganglion/protocol';
import { z } from 'zod';
import { addressRange, path, port, rateLimit } from './values.ts';

const upstreams = z
  .array(z.string().regex(/^(http:\/\/[^/]+\/?|unix:\/.+)$/, 'expected http://host:port or unix:/path'))
  .default([]);

const webUrl = z
  .string()
  .refine((text) => /^https?:\/\/\S+$/.test(text) && URL.canParse(text), 'expected an http(s):// URL');

const contact = z
  .strictObject({
    role: z
      .string()
      .regex(/^[a-z][a-z0-9_-]*\.[a-z0-9._-]+$/, 'expected m.role.admin, m.role.security or a namespaced role'),
    matrix_id: z.string().refine(isUserId, 'expected a user ID, such as @admin:example.org').optional(),
    email_address: z
      .string()
      .regex(/^[^\s@]+@[^\s@]+$/, 'expected an email address')
      .optional(),
  })
  .refine((given) => (given.matrix_id ?? given.email_address) !== undefined, 'expected matrix_id or email_address');

/** Clients get it as it is, so it may have any fields that its type needs. */
const rtcTransport = z
  .object({ type: z.string().regex(/^[a-z]([a-z0-9._-]*[a-z0-9])?$/, 'expected a type such as livekit') })
  .catchall(z.json())
  .refine(
    ({ type, livekit_service_url: url }) => type !== 'livekit' || webUrl.safeParse(url).success,
    'expected an http(s):// URL as livekit_service_url',
  );

export const networkSettings = {
  address: z.string().min(1).default('127.0.0.1').describe('The address to listen on.'),
  port: port.default(8008).describe('The port for clients.'),
  unix_socket_path: path.optional().describe('Listen on this socket instead of `address` and `port`.'),
  tls: z
    .strictObject({
      certs: path.optional().describe('A PEM file with the certificate chain. It is read again when it changes.'),
      key: path.optional().describe('A PEM file with its private key.'),
      port: port.default(8448).describe('With both files, HTTPS is served here, beside the plain port.'),
    })
    .refine(
      ({ certs, key }) => (certs === undefined) === (key === undefined),
      'expected both certs and key, or neither',
    )
    .prefault({}),
  gateway: z
    .strictObject({
      client_api: upstreams.describe('Where a gateway that runs on its own finds `client-api`.'),
      sync: upstreams.describe('Where a gateway that runs on its own finds `sync`.'),
      federation_receiver: upstreams.describe(
        'Where it finds `federation-receiver`. Unset: it serves no other server.',
      ),
      media: upstreams.describe('Where it finds `media`. Unset: it serves no media.'),
    })
    .prefault({}),
  well_known: z
    .strictObject({
      client: z
        .string()
        .refine((text) => /^https?:\/\/[^\s?#]+$/.test(text) && URL.canParse(text), 'expected an http(s):// URL')
        .optional()
        .describe('The URL that clients and the links in emails use. Unset: derived from `server_name`.'),
      server: z
        .string()
        .refine(isServerName, 'expected a host name with an optional port, such as matrix.example.org:443')
        .optional()
        .describe(
          'The host and port that other servers use. Unset: those of `well_known.client` if it is HTTPS, or else `server_name`, with port 443.',
        ),
      support_page: webUrl.optional().describe('A page where users find help.'),
      livekit_url: webUrl
        .optional()
        .describe("The URL of LiveKit's JWT service, through which MatrixRTC calls connect."),
      rtc_transports: z
        .array(rtcTransport)
        .default([])
        .describe('MatrixRTC transports, offered before `livekit_url`: tables of `type` and the fields of that type.'),
      contacts: z
        .array(contact)
        .default([])
        .describe('Whom to contact: tables of `role`, with `matrix_id`, `email_address` or both.'),
    })
    .prefault({}),
  max_request_size: z
    .int()
    .min(65536)
    .default(20 * 1024 * 1024)
    .meta({
      isBytes: true,
      description:
        'The largest upload or file from another server, in bytes or as a size such as `100M`. Other request bodies get 32 MiB at most.',
    }),
  max_open_requests: z
    .int()
    .min(1)
    .default(20_000)
    .describe('Requests that one process has in hand, long polls included. More get a 503.'),
  sync_replay_entries: z
    .int()
    .min(0)
    .max(100_000)
    .default(1000)
    .describe(
      "How many of the log's newest entries a `sync` replica reads as it starts. It answers tokens that are no older from memory.",
    ),
  client_timeout: z
    .int()
    .min(1)
    .max(3600)
    .default(60)
    .describe('Seconds that a client may take to send its request, or leave an answer unread. Uploads may be slower.'),
  trusted_proxies: z
    .array(addressRange)
    .default([])
    .describe('Reverse proxies whose `X-Forwarded-For` is believed. A peer on `unix_socket_path` always is.'),
};

export const networkRateLimits = {
  work: rateLimit('milliseconds of work by a process or by PostgreSQL, per user, server or address', 250, 20_000),
};
