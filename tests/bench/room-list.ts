import type { User } from './user.ts';
import type { Timing } from './workloads.ts';

const WINDOW = 20;

const WHOLE = [
  'name',
  'encryption',
  'topic',
  'avatar',
  'canonical_alias',
  'power_levels',
  'join_rules',
  'tombstone',
  'create',
  'history_visibility',
];
const BY_KEY = ['org.matrix.msc3401.call.member', 'm.space.parent', 'm.space.child'];

/** What Element X asks for first. */
export const ROOM_LIST = {
  conn_id: 'room-list',
  lists: {
    all_rooms: {
      ranges: [[0, WINDOW - 1]],
      timeline_limit: 1,
      required_state: [
        ...WHOLE.map((name) => [`m.room.${name}`, '']),
        ...BY_KEY.map((type) => [type, '*']),
        ['m.room.member', '$LAZY'],
        ['m.room.member', '$ME'],
      ],
    },
  },
  extensions: { account_data: { enabled: true }, receipts: { enabled: true }, typing: { enabled: true } },
};

export interface RoomListTimes {
  readonly rooms: number;
  /** Of the user's very first request, for which the server has not yet cached their rooms. */
  readonly first: number;
  /** Of the later ones, sorted. */
  readonly times: number[];
}

/**
 * Gives the user that many rooms, and a function that times one new connection. A message then moves the last room of
 * the window to the top, so that every user's responses are the same work but for the number of their rooms.
 */
async function prepare(user: User, sender: User, count: number): Promise<() => Promise<number>> {
  const roomIds: string[] = [];
  while (roomIds.length < count) {
    const roomId = await sender.createRoom();
    await user.join(roomId);
    await sender.send(roomId, 0);
    roomIds.push(roomId);
  }
  return async () => {
    const began = performance.now();
    const { lists, rooms } = await user.slidingSync(ROOM_LIST);
    const time = performance.now() - began;
    const isRight = roomIds.slice(-WINDOW).every((roomId) => rooms[roomId]?.timeline.length === 1);
    if (!isRight || Object.keys(rooms).length !== WINDOW || lists['all_rooms']?.count !== count) {
      throw new Error(`Sliding sync did not give the newest ${WINDOW} of ${count} rooms`);
    }
    const [oldest = ''] = roomIds.splice(-WINDOW, 1);
    await sender.send(oldest, 1);
    roomIds.push(oldest);
    return time;
  };
}

/** The time to the first 20 rooms, in milliseconds, for a user in 20 rooms and for one in many. They take turns. */
export async function roomListTimes(
  newUser: () => Promise<User>,
  many: number,
  timing: Timing,
): Promise<RoomListTimes[]> {
  const ready = async (count: number): Promise<() => Promise<number>> =>
    prepare(await newUser(), await newUser(), count);
  const sizes = [WINDOW, Math.max(many, WINDOW)];
  const [warmUp, ...timers] = await Promise.all([WINDOW, ...sizes].map(ready));
  for (const end = performance.now() + timing.warmUpSeconds * 1000; performance.now() < end;) await warmUp?.();

  const samples = timers.map((): number[] => []);
  const end = performance.now() + timing.seconds * 1000;
  for (let round = 0; round < 2 || performance.now() < end; round++) {
    for (const [index, timer] of timers.entries()) samples[index]?.push(await timer());
  }
  return sizes.map((rooms, index) => {
    const [first = NaN, ...times] = samples[index] ?? [];
    return { rooms, first, times: times.sort((a, b) => a - b) };
  });
}
