import { BlockList, isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import type { Settings } from '../config/schema.ts';

/** IPv6 ranges that lead to an IPv4 address, and the byte at which it starts: mapped, translated, NAT64 and 6to4. */
const EMBEDDINGS = (
  [
    ['::ffff:0:0/96', 12],
    ['::ffff:0:0:0/96', 12],
    ['64:ff9b::/96', 12],
    ['2002::/16', 2],
  ] as const
).map(([range, start]) => ({ range: ipaddr.IPv6.parseCIDR(range), start }));

const familyOf = (address: string): 'ipv4' | 'ipv6' => (isIP(address) === 4 ? 'ipv4' : 'ipv6');

function listOf(ranges: readonly string[]): (address: string) => boolean {
  const list = new BlockList();
  for (const range of ranges) {
    const [address = '', bits] = range.split('/');
    if (bits === undefined) list.addAddress(address, familyOf(address));
    else list.addSubnet(address, Number(bits), familyOf(address));
  }
  return (address) => list.check(address, familyOf(address));
}

function formsOf(address: string): string[] {
  if (isIP(address) === 4) return [address];
  const parsed = ipaddr.IPv6.parse(address);
  const start = EMBEDDINGS.find(({ range }) => parsed.match(range))?.start;
  return start === undefined
    ? [address]
    : [
        address,
        parsed
          .toByteArray()
          .slice(start, start + 4)
          .join('.'),
      ];
}

/** Gives the test of whether an IP address may be connected to. */
export function addressFilter(
  settings: Pick<Settings, 'ip_range_denylist' | 'ip_range_allowlist'>,
): (address: string) => boolean {
  const [isDenied, isAllowed] = [listOf(settings.ip_range_denylist), listOf(settings.ip_range_allowlist)];
  return (address) => {
    if (isIP(address) === 0) return false;
    const forms = formsOf(address.replace(/%.*/, ''));
    return forms.some(isAllowed) || !forms.some(isDenied);
  };
}
