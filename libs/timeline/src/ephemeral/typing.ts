import { limitRefusalsIn, Metrics, overShare, ServerIdentity } from '@ganglion/platform';
import { serverNameOf } from '@ganglion/protocol';
import { Memberships } from '@ganglion/rooms';
import { Allowances, type Allowance } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { EphemeralStore } from './ephemeral-store.ts';
import { ENTRY_BYTES, LIFETIME_MS, type Topic } from './topic.ts';

/** Of one room. */
export interface TypingState {
  readonly typists: readonly (readonly [userId: string, until: number])[];
  readonly writtenAt: number;
}

const DEFAULT_TIMEOUT_MS = 30_000;
const MAX_TIMEOUT_MS = 120_000;
/** Every write copies a room's list. This is about 150 user IDs of the usual length. */
const MAX_CHARACTERS_PER_SERVER = 4096;
/** Beyond this, only our own users are added. */
const MAX_CHARACTERS = 4 * MAX_CHARACTERS_PER_SERVER;
/** Every replica holds a room's entry for a week after its last write, so the first to type there each day pays for it. */
const ACCOUNT_ROOMS: Allowance = { name: 'typing_rooms', bytesPerDay: 1000 * ENTRY_BYTES };
const SERVER_ROOMS: Allowance = { name: 'typing_rooms', bytesPerDay: 5000 * ENTRY_BYTES };
const DAY_MS = 24 * 60 * 60 * 1000;

const dayOf = (time: number): number => Math.floor(time / DAY_MS);
const charactersOf = (typists: TypingState['typists']): number => typists.reduce((sum, [id]) => sum + id.length, 0);

export function typistsOf(state: TypingState | undefined): string[] {
  return (state?.typists ?? []).map(([userId]) => userId).sort();
}

export const TYPING: Topic<TypingState> = {
  prefix: 't',
  differs: (before, after) => typistsOf(before).join(' ') !== typistsOf(after).join(' '),
  deadline: ({ typists, writtenAt }) => Math.min(writtenAt + LIFETIME_MS, ...typists.map(([, until]) => until)),
  lapse: ({ typists }, now) =>
    typists.length === 0 ? undefined : { typists: typists.filter(([, until]) => until > now), writtenAt: now },
};

@Injectable()
export class Typing {
  private readonly refusals: Counter;

  constructor(
    private readonly store: EphemeralStore,
    private readonly memberships: Memberships,
    private readonly identity: ServerIdentity,
    private readonly allowances: Allowances,
    metrics: Metrics,
  ) {
    this.refusals = limitRefusalsIn(metrics);
  }

  async set(userId: string, roomId: string, isTyping: boolean, timeoutMs: number = DEFAULT_TIMEOUT_MS): Promise<void> {
    await this.memberships.requireJoined(userId, roomId);
    if (isTyping) await this.payForEntry(userId, roomId);
    await this.store.update(TYPING, roomId, (state) => {
      if (!isTyping && !typistsOf(state).includes(userId)) return state;
      const now = Date.now();
      const others = (state?.typists ?? []).filter(([typist]) => typist !== userId);
      if (others.length === state?.typists.length && !this.hasRoomFor(userId, others)) {
        this.refusals.inc({ limit: 'typists' });
        return state;
      }
      const until = now + Math.min(timeoutMs, MAX_TIMEOUT_MS);
      return { typists: isTyping ? [...others, [userId, until] as const] : others, writtenAt: now };
    });
  }

  private async payForEntry(userId: string, roomId: string): Promise<void> {
    const state = await this.store.get(TYPING, roomId);
    if (state && dayOf(state.writtenAt) >= dayOf(Date.now())) return;
    if (this.identity.owns(userId)) await this.allowances.spend(ACCOUNT_ROOMS, userId, ENTRY_BYTES);
    else if (!(await this.allowances.trySpend(SERVER_ROOMS, serverNameOf(userId) ?? '', ENTRY_BYTES))) {
      this.refusals.inc({ limit: SERVER_ROOMS.name });
      throw overShare(SERVER_ROOMS.name);
    }
  }

  private hasRoomFor(userId: string, typists: TypingState['typists']): boolean {
    const server = serverNameOf(userId);
    if (charactersOf(typists.filter(([id]) => serverNameOf(id) === server)) >= MAX_CHARACTERS_PER_SERVER) return false;
    return this.identity.owns(userId) || charactersOf(typists) < MAX_CHARACTERS;
  }
}
