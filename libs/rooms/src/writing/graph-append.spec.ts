import { setImmediate } from 'node:timers/promises';
import type { LogFollower, LogWriter } from '@ganglion/platform';
import { ROOM_VERSIONS } from '@ganglion/protocol';
import { emptyHead, GraphAppend } from './graph-append.ts';

it('writes large state deltas one at a time, and lets a small one pass them', async () => {
  const written: string[] = [];
  const [began, ended] = [Promise.withResolvers(), Promise.withResolvers()];
  const write = async (_: unknown, { roomId }: { roomId: string }) => {
    written.push(roomId);
    if (roomId !== 'first') return { committed: true, last: 1 };
    began.resolve(undefined);
    await ended.promise;
    throw new Error('Lost');
  };
  const append = new GraphAppend(
    { write } as unknown as LogWriter,
    { reach: () => undefined } as unknown as LogFollower,
  );
  const update = (roomId: string, length: number) =>
    append.update(emptyHead(roomId, ROOM_VERSIONS['11']), {
      changes: Array.from({ length }, (_, n) => ({ key: ['a.b', `${n}`], from: undefined, to: undefined })),
      dropped: [],
    });

  const first = update('first', 1001);
  await began.promise;
  const second = update('second', 1001);
  // The second may yield while it is prepared.
  for (let turn = 0; turn < 20; turn++) await setImmediate();
  await update('small', 1000);
  expect(written).toEqual(['first', 'small']);
  ended.resolve(undefined);
  await expect(first).rejects.toThrow('Lost');
  expect(await second).toBe(true);
});
