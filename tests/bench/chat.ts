import type { User } from './user.ts';
import { firstSyncTimes, sendsPerSecond, sendToSyncTimes, toDevicePerSecond, type Timing } from './workloads.ts';

export interface Bench {
  readonly newUser: () => Promise<User>;
  readonly timing: Timing;
}

export interface Workload {
  readonly name: string;
  readonly unit: '/s' | ' ms';
  /** The replicas of `client-api` that a Ganglion of the benchmark's own has for it, if not one. */
  readonly clientApis?: number;
  readonly measure: (bench: Bench) => Promise<number>;
}

const [PAIRS, LISTENERS, ROOMS] = [16, 100, 100];

export const quantile = (sorted: readonly number[], share: number): number =>
  sorted[Math.floor(share * (sorted.length - 1))] ?? NaN;

export async function some<T>(count: number, make: () => Promise<T>): Promise<T[]> {
  const made: T[] = [];
  while (made.length < count) made.push(await make());
  return made;
}

export function chatWorkloads(senders: number): Workload[] {
  const sends =
    (rooms: number) =>
    async ({ newUser, timing }: Bench): Promise<number> =>
      sendsPerSecond(await some(senders, newUser), await newUser(), rooms, timing);
  const delivery =
    (listeners: number, share: number) =>
    async ({ newUser, timing }: Bench): Promise<number> =>
      quantile(await sendToSyncTimes(await newUser(), await some(listeners, newUser), timing), share);
  return [
    { name: `Sends, ${senders} senders in ${senders} rooms`, unit: '/s', measure: sends(senders) },
    { name: `Sends, ${senders} senders in one room`, unit: '/s', clientApis: 2, measure: sends(1) },
    {
      name: `To-device, ${PAIRS} pairs, acknowledged`,
      unit: '/s',
      measure: async ({ newUser, timing }) =>
        toDevicePerSecond(await some<[User, User]>(PAIRS, async () => [await newUser(), await newUser()]), timing),
    },
    { name: 'Send to sync, one listener, median', unit: ' ms', measure: delivery(1, 0.5) },
    { name: `Send to sync, ${LISTENERS} listeners, p99`, unit: ' ms', measure: delivery(LISTENERS, 0.99) },
    {
      name: `First sync, ${ROOMS} rooms, median`,
      unit: ' ms',
      measure: async ({ newUser }) => quantile(await firstSyncTimes(await newUser(), ROOMS), 0.5),
    },
  ];
}
