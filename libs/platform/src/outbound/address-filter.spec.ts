import { configSchema } from '../config/schema.ts';
import { addressFilter } from './address-filter.ts';

const filter = (settings = {}) => addressFilter(configSchema.parse(settings));

it.each([
  ...['0.0.0.0', '10.1.2.3', '100.64.0.1', '127.9.9.9', '169.254.1.1', '172.31.255.255', '192.168.0.1', '224.0.0.1'],
  ...['255.255.255.255', '::', '::1', 'fd00::1', 'fe80::1%eth0', 'ff02::1', '2001::1', 'not an address'],
  ...['::ffff:10.0.0.1', '::ffff:a00:1', '::ffff:0:a00:1', '::10.0.0.1', '64:ff9b::a00:1', '2002:a00:1::'],
])('denies %s by default', (address) => {
  expect(filter()(address)).toBe(false);
});

it.each(['11.0.0.1', '172.32.0.1', '2a00::1', '::ffff:11.0.0.1', '64:ff9b::b00:1', '2002:b00:1::'])(
  'allows %s by default',
  (address) => {
    expect(filter()(address)).toBe(true);
  },
);

it('lets the allow list win, in every form of an address', () => {
  const isAllowed = filter({ ip_range_allowlist: ['10.1.0.0/16', '::1'] });
  const addresses = ['10.1.0.1', '::ffff:10.1.0.1', '::1', '10.2.0.1', '127.0.0.1'];
  expect(addresses.map(isAllowed)).toEqual([true, true, true, false, false]);
});

it('takes a given deny list in place of the default', () => {
  expect(['11.0.0.1', '10.0.0.1'].map(filter({ ip_range_denylist: ['11.0.0.0/8'] }))).toEqual([false, true]);
});
