import type { JsonObject } from '@ganglion/protocol';
import { allowsSender, allowsType, EphemeralFollower, presenceContent } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import { Roommates } from '../roommates.ts';
import type { SyncWindow } from '../sync-window.ts';
import { newest } from './limit.ts';
import { PresenceChanges } from './presence-changes.ts';

const TYPE = 'm.presence';

/** The presence of the user and their roommates: what has changed, and all of it for those who are new. */
@Injectable()
export class PresenceSection {
  constructor(
    private readonly ephemeral: EphemeralFollower,
    private readonly roommates: Roommates,
    private readonly changes: PresenceChanges,
  ) {}

  async build(window: SyncWindow): Promise<JsonObject[]> {
    const { session, since, filter, data } = window;
    const { after, next } = window.ephemeral;
    const criteria = filter.presence ?? {};
    if (next === undefined || criteria.limit === 0 || !allowsType(criteria, TYPE)) return [];

    const { presence } = this.ephemeral;
    const [changed, came] = await Promise.all([
      after === undefined ? [session.userId] : this.changedAfter(window, after),
      this.roommates.arrivals({ ...window, since: after === undefined ? 0 : since }, presence.ids),
    ]);
    const events = [...new Set([...came, ...changed])].flatMap((sender) => {
      const state = presence.get(sender);
      const isShown = state && allowsSender(criteria, sender) && !data.ignores(sender);
      return isShown ? { type: TYPE, sender, content: presenceContent(state) } : [];
    });
    return newest(events, criteria.limit);
  }

  private async changedAfter(window: SyncWindow, sequence: number): Promise<string[]> {
    return this.roommates.among(window, await this.changes.after(window, sequence), ['join']);
  }
}
