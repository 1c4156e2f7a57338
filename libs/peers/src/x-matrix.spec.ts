import { isServerName } from '@ganglion/protocol';
import * as fc from 'fast-check';
import { parseAuthorization } from './x-matrix.ts';

const SEEDED = { seed: 8448, numRuns: 500 };

const expected = { origin: 'a.test:8448', destination: 'b.test', key: 'ed25519:1', sig: 'AB/c+' };
const usual = 'X-Matrix origin="a.test:8448",destination="b.test",key="ed25519:1",sig="AB/c+"';

it.each([
  usual,
  'x-matrix   SIG="AB/c+" ,\tKey=ed25519:1,, origin = a.test:8448 ,destination=b.test',
  'X-Matrix origin="a\\.test:8448",destination="b.test",key="ed25519:1",signature=AB/c+,',
  `${usual},other="a,origin=\\"c.test\\""`,
])('reads %s', (header) => {
  expect(parseAuthorization(header)).toEqual([expected]);
});

it('reads headers that were joined', () => {
  expect(parseAuthorization(`${usual}, ${usual.replace(':1', ':2')}`)).toEqual([
    expected,
    { ...expected, key: 'ed25519:2' },
  ]);
});

it.each([
  '',
  'X-Matrix ',
  usual.replace('X-Matrix', 'Bearer'),
  usual.replace('a.test', 'a/test'),
  usual.replace(',key="ed25519:1"', ''),
  usual.slice(0, -1),
  `${usual},ORIGIN=c.test`,
  `${usual} trailing`,
])('finds nothing in %j', (header) => {
  expect(parseAuthorization(header)).toEqual([]);
});

const noise = fc.string({ unit: fc.constantFrom('"', '\\', ',', '=', ' ', '\t', 'a', '\0', 'X-Matrix ', ',origin=') });

it('reads any quoted values, in any order and spacing', async () => {
  const space = fc.constantFrom('', ' ', '\t ');
  const order = fc.shuffledSubarray(['origin', 'destination', 'key', 'sig', 'other'] as const, { minLength: 5 });
  const values = fc.record({ origin: fc.domain(), destination: noise, key: noise, sig: noise, other: noise });
  await fc.assert(
    fc.property(values, order, space, (given, names, gap) => {
      const pairs = names.map((name) => `${name}${gap}=${gap}"${given[name].replace(/["\\]/g, '\\$&')}"`);
      expect(parseAuthorization(`X-Matrix ${pairs.join(`${gap},${gap}`)}`)).toEqual([{ ...given, other: undefined }]);
    }),
    SEEDED,
  );
});

it('finds in a damaged header nothing, or an origin that is a server name', async () => {
  await fc.assert(
    fc.property(fc.nat(usual.length), fc.nat(5), noise, (at, cut, inserted) => {
      const found = parseAuthorization(usual.slice(0, at) + inserted + usual.slice(at + cut));
      expect(found.filter(({ origin }) => !isServerName(origin))).toEqual([]);
    }),
    SEEDED,
  );
});
