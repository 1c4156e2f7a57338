import { parseAuthorization } from './x-matrix.ts';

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
