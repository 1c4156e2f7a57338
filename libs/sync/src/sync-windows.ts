import { LogFollower, LogGaps } from '@ganglion/platform';
import { changeAt, Memberships } from '@ganglion/rooms';
import { EphemeralFollower, type Token } from '@ganglion/timeline';
import { AccountData, type Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { SyncWindow } from './sync-window.ts';

export type WindowOptions = Partial<Pick<SyncWindow, 'filter' | 'fullState' | 'stateField'>>;

@Injectable()
export class SyncWindows {
  constructor(
    private readonly follower: LogFollower,
    private readonly gaps: LogGaps,
    private readonly ephemeral: EphemeralFollower,
    private readonly memberships: Memberships,
    private readonly accountData: AccountData,
  ) {}

  /** From a token until now. */
  async open(session: Session, token: Token | undefined, options: WindowOptions = {}): Promise<SyncWindow> {
    const window = await this.openEmpty(session, token, options);
    const joined = new Map<string, number>();
    for (const [roomId, history] of window.rooms) {
      const last = changeAt(history, window.upTo);
      if (last?.value === 'join') joined.set(roomId, last.position > window.since ? 0 : window.since);
    }
    return { ...window, joined };
  }

  /** With no room in `joined`, for a caller that chooses a few. */
  async openEmpty(session: Session, token: Token | undefined, options: WindowOptions = {}): Promise<SyncWindow> {
    const { filter = {}, stateField = 'state' } = options;
    const upTo = this.follower.position;
    const position = token?.position ?? 0;
    // A token in a gap goes on from where its log and ours parted. Of one that is ahead, nothing is known.
    const fork = position > upTo ? 0 : this.gaps.forkOf(position);
    const diverged = fork !== undefined;
    const since = fork ?? Math.max(position, 0);
    const fullState = (options.fullState ?? false) || (diverged && since > 0);
    const ephemeral = this.ephemeral.windowAfter(diverged ? undefined : token?.ephemeral);
    const [rooms, data] = await Promise.all([this.memberships.of(session.userId), this.accountData.of(session.userId)]);
    const joined = new Map<string, number>();
    return { session, rooms, since, upTo, filter, data, joined, ephemeral, fullState, stateField, diverged };
  }
}
