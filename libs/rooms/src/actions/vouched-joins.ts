import { setTimeout as delay } from 'node:timers/promises';
import { HttpError, MatrixError } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { RemoteMembership } from '../remote/remote-membership.ts';
import { CurrentState } from '../views/current-state.ts';
import { Residence } from '../views/residence.ts';
import type { StateDraft } from './client-drafts.ts';
import { RestrictedJoins } from './restricted-joins.ts';

/** After this long, the other server is asked for the join though it still sees things otherwise. */
const MAX_WAIT_MS = 10_000;
const FIRST_PAUSE_MS = 50;
const MAX_PAUSE_MS = 1000;

/** Finds who vouches for a join to a restricted room that this server is in: a member of ours, or another server. */
@Injectable()
export class VouchedJoins {
  constructor(
    private readonly restricted: RestrictedJoins,
    private readonly remote: RemoteMembership,
    private readonly residence: Residence,
    private readonly state: CurrentState,
  ) {}

  /** Gives the draft to send, or the event's ID if the user has joined through another server instead. */
  async vouchFor(
    roomId: string,
    draft: StateDraft,
    isGuest: boolean,
    via: readonly string[],
  ): Promise<StateDraft | string> {
    if (draft.content['membership'] !== 'join' || draft.stateKey !== draft.sender) return draft;
    const deadline = performance.now() + MAX_WAIT_MS;
    for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(2 * pauseMs, MAX_PAUSE_MS)) {
      // Read first, so that the check below sees these power levels or later ones.
      const state = await this.state.lookup(roomId, [['m.room.power_levels', '']]);
      const levelsId = state('m.room.power_levels', '')?.eventId;
      try {
        return await this.withAuthoriser(roomId, draft);
      } catch (error) {
        // The user may join, but only a member of another server has the power to vouch for that.
        const lacksPower = error instanceof MatrixError && error.errcode === 'M_UNABLE_TO_GRANT_JOIN';
        const peers = lacksPower && !isGuest ? await this.residence.peers(roomId) : [];
        if (peers.length === 0) throw error;
        const servers = [...peers, ...via];
        if (performance.now() > deadline || (await this.peerAgrees(roomId, draft, servers, levelsId)))
          return this.remote.join(roomId, draft, servers);
        await delay(pauseMs);
      }
    }
  }

  private async withAuthoriser(roomId: string, draft: StateDraft): Promise<StateDraft> {
    const authoriser = await this.restricted.authoriserFor(draft.sender, roomId);
    if (authoriser === undefined) return draft;
    return { ...draft, content: { ...draft.content, join_authorised_via_users_server: authoriser } };
  }

  /**
   * False while an event that matters is on its way. Clients join a space and then its rooms at once, and the other
   * server refuses the second join until it has the first. And if it has other power levels, they may let one of our
   * own members vouch.
   */
  private async peerAgrees(
    roomId: string,
    draft: StateDraft,
    servers: readonly string[],
    levelsId?: string,
  ): Promise<boolean> {
    try {
      const theirs = await this.remote.authEventsForJoin(roomId, draft, servers);
      return levelsId === undefined || theirs.includes(levelsId);
    } catch (error) {
      const isRefused = error instanceof HttpError && error.status === 403;
      if (isRefused && (await this.restricted.eligibleFor(draft.sender, roomId)) < MAX_WAIT_MS) return false;
      throw error;
    }
  }
}
