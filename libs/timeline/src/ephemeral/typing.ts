import { Memberships } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { EphemeralStore } from './ephemeral-store.ts';
import { LIFETIME_MS, type Topic } from './topic.ts';

/** Of one room. */
export interface TypingState {
  readonly typists: readonly (readonly [userId: string, until: number])[];
  readonly writtenAt: number;
}

const DEFAULT_TIMEOUT_MS = 30_000;
const MAX_TIMEOUT_MS = 120_000;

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
  constructor(
    private readonly store: EphemeralStore,
    private readonly memberships: Memberships,
  ) {}

  async set(userId: string, roomId: string, isTyping: boolean, timeoutMs: number = DEFAULT_TIMEOUT_MS): Promise<void> {
    await this.memberships.requireJoined(userId, roomId);
    await this.store.update(TYPING, roomId, (state) => {
      if (!isTyping && !typistsOf(state).includes(userId)) return state;
      const now = Date.now();
      const others = (state?.typists ?? []).filter(([typist]) => typist !== userId);
      const until = now + Math.min(timeoutMs, MAX_TIMEOUT_MS);
      return { typists: isTyping ? [...others, [userId, until] as const] : others, writtenAt: now };
    });
  }
}
