import { isIP } from 'node:net';
import { z } from 'zod';
import { path, port } from './values.ts';

const addressRange = z.string().refine((text) => {
  const [address = '', bits = '0', ...rest] = text.split('/');
  const family = isIP(address);
  return family !== 0 && rest.length === 0 && /^\d+$/.test(bits) && Number(bits) <= (family === 4 ? 32 : 128);
}, 'expected an IP address or a range such as 10.0.0.0/8');

const upstreams = z
  .array(z.string().regex(/^(http:\/\/[^/]+\/?|unix:\/.+)$/, 'expected http://host:port or unix:/path'))
  .default([]);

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
    })
    .prefault({}),
  well_known: z
    .strictObject({
      client: z
        .string()
        .refine((text) => /^https?:\/\/[^\s?#]+$/.test(text) && URL.canParse(text), 'expected an http(s):// URL')
        .optional()
        .describe('The URL that clients and the links in emails use. Unset: derived from `server_name`.'),
    })
    .prefault({}),
  max_request_size: z
    .int()
    .min(65536)
    .default(20 * 1024 * 1024)
    .describe('The largest request body, in bytes.'),
  trusted_proxies: z
    .array(addressRange)
    .default([])
    .describe('Reverse proxies whose `X-Forwarded-For` is believed. A peer on `unix_socket_path` always is.'),
};
