import { Metrics, ServerIdentity, type Database, type EntryKind, type LogFollower } from '@ganglion/platform';
import { signingKeyFromSeed } from '@ganglion/protocol';
import {
  EventFeed,
  Heroes,
  LocalMembers,
  MemberChanges,
  MemberCounter,
  MemberCounts,
  MemberLists,
  Memberships,
  RoomMembers,
  RoomServers,
} from '@ganglion/rooms';

export const OURS = 'ours.test';

export interface Entry {
  readonly kind: string;
  readonly position: number;
  readonly record: unknown;
}

interface Subscriber {
  apply(record: unknown, position: number): void;
  reset(): void;
}

/** The classes that answer questions about members, with a follower that moves only when the test says so. */
export function replicaAt(db: Database, position: number) {
  const subscribers: [string, Subscriber][] = [];
  const stepped = {
    position,
    subscribe({ name }: EntryKind<unknown>, subscriber: Subscriber) {
      subscribers.push([name, subscriber]);
    },
  };
  const follower = stepped as unknown as LogFollower;
  const [feed, metrics] = [new EventFeed(follower), new Metrics('test')];
  const identity = new ServerIdentity(OURS, 'test', signingKeyFromSeed(OURS, 'ed25519:a', new Uint8Array(32)));
  const changes = new MemberChanges(db, follower, feed, metrics);
  const counter = new MemberCounter(db, changes, follower, metrics);
  const counts = new MemberCounts(db, counter, follower, changes, metrics);
  const memberships = new Memberships(db, feed, follower, metrics);
  // A follower begins with a reset.
  for (const [, subscriber] of subscribers) subscriber.reset();
  return {
    follower,
    changes,
    counts,
    heroes: new Heroes(db, changes, follower, metrics),
    servers: new RoomServers(db, counter, follower, changes, metrics),
    lists: new MemberLists(db, counts, memberships, new RoomMembers(db, feed, metrics)),
    local: new LocalMembers(db, counter, identity),
    follow: (entries: readonly Entry[]) => {
      for (const entry of entries.filter((each) => each.position > stepped.position)) {
        stepped.position = entry.position;
        for (const [kind, each] of subscribers) if (kind === entry.kind) each.apply(entry.record, entry.position);
      }
    },
  };
}

export type Replica = ReturnType<typeof replicaAt>;
