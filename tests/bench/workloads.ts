import { setTimeout } from 'node:timers/promises';
import { checkDelivery } from './delivery.ts';
import type { Numbered, User } from './user.ts';

const PATIENCE_MS = 60_000;
const MESSAGES_PER_ROOM = 3;
const FIRST_SYNCS = 9;

export interface Timing {
  readonly warmUpSeconds: number;
  readonly seconds: number;
  /** Hears when the measured stretch will be, in values of `performance.now()`. */
  readonly onSchedule?: (start: number, end: number) => void;
}

function schedule({ warmUpSeconds, seconds, onSchedule }: Timing): [start: number, end: number] {
  const start = performance.now() + warmUpSeconds * 1000;
  onSchedule?.(start, start + seconds * 1000);
  return [start, start + seconds * 1000];
}

/** Each sender sends one message after another. Afterwards another member reads them all back. */
export async function sendsPerSecond(
  senders: readonly User[],
  reader: User,
  roomCount: number,
  timing: Timing,
): Promise<number> {
  const rooms = new Map<string, User[]>();
  for (let index = 0; index < roomCount; index++) {
    const roomId = await reader.createRoom();
    const members = senders.filter((_, n) => n % roomCount === index);
    for (const member of members) await member.join(roomId);
    rooms.set(roomId, members);
  }
  const { next: since } = await reader.sync();

  const [start, end] = schedule(timing);
  let measured = 0;
  async function run(roomId: string, sender: User): Promise<[string, number]> {
    let n = 0;
    for (let now = performance.now(); now < end;) {
      await sender.send(roomId, n++);
      now = performance.now();
      if (now >= start && now < end) measured += 1;
    }
    return [sender.userId, n];
  }
  await Promise.all(
    [...rooms].map(async ([roomId, members]) => {
      const counts = new Map(await Promise.all(members.map((member) => run(roomId, member))));
      checkDelivery(await reader.history(roomId, since), counts);
    }),
  );
  return measured / timing.seconds;
}

/** From the start of a send to the end of each listener's long poll, one message at a time. Sorted, in milliseconds. */
export async function sendToSyncTimes(sender: User, listeners: readonly User[], timing: Timing): Promise<number[]> {
  const roomId = await sender.createRoom();
  for (const listener of listeners) await listener.join(roomId);
  const chains: { listener: User; since: string; received: Numbered[] }[] = [];
  for (const listener of listeners) chains.push({ listener, since: (await listener.sync()).next, received: [] });

  async function listen(chain: (typeof chains)[number], count: number): Promise<number> {
    const deadline = performance.now() + PATIENCE_MS;
    while (chain.received.length < count) {
      if (performance.now() > deadline) throw new Error(`Message ${count - 1} was not delivered`);
      const { next, events } = await chain.listener.sync(chain.since);
      chain.since = next;
      chain.received.push(...events);
    }
    return performance.now();
  }

  const times: number[] = [];
  const [start, end] = schedule(timing);
  let n = 0;
  while (times.length === 0 || performance.now() < end) {
    const heard = Promise.all(chains.map((chain) => listen(chain, n + 1)));
    // People's long polls are open well before a message is sent.
    await setTimeout(10 + 5 * (listeners.length - 1));
    const began = performance.now();
    const [arrivals] = await Promise.all([heard, sender.send(roomId, n++)]);
    if (began >= start) times.push(...arrivals.map((arrival) => arrival - began));
  }
  for (const { received } of chains) checkDelivery(received, new Map([[sender.userId, n]]));
  return times.sort((a, b) => a - b);
}

/** Each sender sends one message after another. One counts when the sync that acknowledges it has been answered. */
export async function toDevicePerSecond(pairs: readonly [User, User][], timing: Timing): Promise<number> {
  const tokens = await Promise.all(pairs.map(async ([, receiver]) => (await receiver.sync()).next));
  const [start, end] = schedule(timing);
  let measured = 0;
  async function run([sender, receiver]: [User, User], since: string | undefined): Promise<void> {
    const received: Numbered[] = [];
    const sent = { count: 0, isDone: false };
    const send = async (): Promise<void> => {
      while (performance.now() < end) await sender.sendToDevice(receiver, sent.count++);
      sent.isDone = true;
    };
    const receive = async (): Promise<void> => {
      let held = 0;
      while ((!sent.isDone || received.length < sent.count || held > 0) && performance.now() < end + PATIENCE_MS) {
        const { next, toDevice } = await receiver.sync(since, 200);
        if (performance.now() >= start && performance.now() < end) measured += held;
        received.push(...toDevice);
        [since, held] = [next, toDevice.length];
      }
    };
    await Promise.all([send(), receive()]);
    checkDelivery(received, new Map([[sender.userId, sent.count]]));
  }
  await Promise.all(pairs.map((pair, index) => run(pair, tokens[index])));
  return measured / timing.seconds;
}

/** The first syncs of new devices of a user whose rooms each hold a few messages. Sorted, in milliseconds. */
export async function firstSyncTimes(user: User, roomCount: number): Promise<number[]> {
  for (let count = 0; count < roomCount; count++) {
    const roomId = await user.createRoom();
    for (let n = 0; n < MESSAGES_PER_ROOM; n++) await user.send(roomId, n);
  }
  const times: number[] = [];
  while (times.length < FIRST_SYNCS) {
    await user.logInAgain();
    const began = performance.now();
    const { rooms, events } = await user.sync();
    times.push(performance.now() - began);
    if (rooms !== roomCount || events.length !== roomCount * MESSAGES_PER_ROOM)
      throw new Error(`A first sync held ${rooms} rooms and ${events.length} messages`);
  }
  return times.sort((a, b) => a - b);
}
