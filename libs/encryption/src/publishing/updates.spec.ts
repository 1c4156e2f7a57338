import type { DeviceList } from './device-lists.ts';
import { publishedOf, streamIdAt, updatesTo } from './updates.ts';

const listAt = (position: number, ids: string[]): DeviceList => ({
  userId: '@alice:example.test',
  position,
  devices: ids.map((id) => ({ device_id: id })),
  signingKeys: {},
});

const between = (before: DeviceList, after: DeviceList) =>
  updatesTo(after, publishedOf(before)).map(({ content }) => content);

it("chains the devices that changed, from the last list's stream ID to the new one's", () => {
  expect(between(listAt(1, ['A', 'B']), listAt(2, ['B', 'C']))).toMatchObject([
    { device_id: 'A', deleted: true, prev_id: [streamIdAt(1)], stream_id: streamIdAt(2) - 1 },
    { device_id: 'C', prev_id: [streamIdAt(2) - 1], stream_id: streamIdAt(2) },
  ]);
});

it('moves the stream on when changes have cancelled out', () => {
  expect(between(listAt(1, ['A']), listAt(3, ['A']))).toMatchObject([
    { device_id: 'A', prev_id: [streamIdAt(1)], stream_id: streamIdAt(3) },
  ]);
});

it('has the whole list fetched when too many devices changed', () => {
  const many = Array.from({ length: 101 }, (_, n) => `D${n}`);
  const updates = between(listAt(1, many), listAt(2, []));
  expect(updates).toHaveLength(100);
  expect(updates[0]).toMatchObject({ prev_id: [], stream_id: streamIdAt(1) + 1 });
});
