import { checkDelivery } from './delivery.ts';
import type { Numbered, User } from './user.ts';

export interface Timing {
  readonly warmUpSeconds: number;
  readonly seconds: number;
}

/** Each sender sends one message after another. Afterwards another member reads them all back. */
export async function sendsPerSecond(
  senders: readonly User[],
  reader: User,
  roomCount: number,
  { warmUpSeconds, seconds }: Timing,
): Promise<number> {
  const rooms = new Map<string, User[]>();
  for (let index = 0; index < roomCount; index++) {
    const roomId = await reader.createRoom();
    const members = senders.filter((_, n) => n % roomCount === index);
    for (const member of members) await member.join(roomId);
    rooms.set(roomId, members);
  }
  const { next: since } = await reader.sync();

  const start = performance.now() + warmUpSeconds * 1000;
  const end = start + seconds * 1000;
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
  return measured / seconds;
}

/** From the start of a send to the end of the listener's long poll, one message at a time. Sorted, in milliseconds. */
export async function sendToSyncTimes(sender: User, listener: User, timing: Timing): Promise<number[]> {
  const roomId = await sender.createRoom();
  await listener.join(roomId);
  let { next: since } = await listener.sync();
  const received: Numbered[] = [];

  async function listen(count: number): Promise<number> {
    const deadline = performance.now() + 60_000;
    while (received.length < count) {
      if (performance.now() > deadline) throw new Error(`Message ${count - 1} was not delivered`);
      const { next, events } = await listener.sync(since);
      since = next;
      received.push(...events);
    }
    return performance.now();
  }

  const times: number[] = [];
  const start = performance.now() + timing.warmUpSeconds * 1000;
  let n = 0;
  while (performance.now() < start + timing.seconds * 1000) {
    const heard = listen(n + 1);
    // People's long polls are open well before a message is sent.
    await new Promise((resolve) => setTimeout(resolve, 10));
    const began = performance.now();
    const [at] = await Promise.all([heard, sender.send(roomId, n++)]);
    if (began >= start) times.push(at - began);
  }
  checkDelivery(received, new Map([[sender.userId, n]]));
  return times.sort((a, b) => a - b);
}
