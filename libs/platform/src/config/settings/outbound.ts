import { isIP } from 'node:net';
import { z } from 'zod';
import { addressRange, secret } from './values.ts';

/** What IANA's special-purpose registries do not call globally reachable, with multicast. */
const PRIVATE_AND_SPECIAL = [
  '0.0.0.0/8',
  '10.0.0.0/8',
  '100.64.0.0/10',
  '127.0.0.0/8',
  '169.254.0.0/16',
  '172.16.0.0/12',
  '192.0.0.0/24',
  '192.0.2.0/24',
  '192.88.99.0/24',
  '192.168.0.0/16',
  '198.18.0.0/15',
  '198.51.100.0/24',
  '203.0.113.0/24',
  '224.0.0.0/4',
  '240.0.0.0/4',
  '::/96',
  '64:ff9b:1::/48',
  '100::/63',
  '2001::/23',
  '2001:db8::/32',
  '3fff::/20',
  '5f00::/16',
  'fc00::/7',
  'fe80::/10',
  'fec0::/10',
  'ff00::/8',
];

function isProxyUrl(text: string): boolean {
  const url = URL.parse(text);
  return url !== null && /^(https?|socks5h?):$/.test(url.protocol) && url.hostname !== '';
}

function isDnsServer(text: string): boolean {
  const [, v6, v4, port] = /^(?:\[(.+)\]|([\d.]+)):(\d+)$/.exec(text) ?? [];
  return isIP(v6 ?? v4 ?? text) !== 0 && (port === undefined || (Number(port) > 0 && Number(port) <= 65535));
}

const proxyUrl = z.string().refine(isProxyUrl, 'expected an http://, https://, socks5:// or socks5h:// URL');
const globs = z.array(z.string().min(1));

export const outboundSettings = {
  ip_range_denylist: z
    .array(addressRange)
    .default(PRIVATE_AND_SPECIAL)
    .describe('Addresses that no outbound request may go to. By default, all private and special ranges.'),
  ip_range_allowlist: z.array(addressRange).default([]).describe('Exceptions to `ip_range_denylist`.'),
  max_concurrent_requests: z
    .int()
    .min(1)
    .default(100)
    .describe('Requests that one process has open to one host and port. Further ones to that host wait.'),
  dns_servers: z
    .array(z.string().refine(isDnsServer, 'expected an IP address, with or without a port'))
    .default([])
    .describe("The name servers for outbound requests. Empty: the system's."),
  proxy: z
    .strictObject({
      by_domain: z
        .array(z.strictObject({ url: proxyUrl, include: globs.default(['*']), exclude: globs.default([]) }))
        .default([])
        .meta({
          ...secret,
          description:
            'Tables of `url`, and globs in `include` and `exclude`. The first that covers a host is its proxy.',
        }),
      global: z
        .strictObject({
          url: proxyUrl.optional().meta({
            ...secret,
            description: 'The HTTP or SOCKS5 proxy for every host that `proxy.by_domain` does not cover.',
          }),
        })
        .prefault({}),
    })
    .prefault({}),
};
