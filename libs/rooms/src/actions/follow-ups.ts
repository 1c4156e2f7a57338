import type { EventDraft } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';

/** It also runs when a client repeats a request that changes nothing, so it must be safe to run twice. */
export type FollowUp = (roomId: string, draft: EventDraft) => Promise<void>;

/** What else must happen once a client has set some type of state, before that client gets its answer. */
@Injectable()
export class FollowUps {
  private readonly byType = new Map<string, FollowUp[]>();

  on(type: string, followUp: FollowUp): void {
    this.byType.set(type, [...(this.byType.get(type) ?? []), followUp]);
  }

  async run(roomId: string, draft: EventDraft): Promise<void> {
    for (const followUp of this.byType.get(draft.type) ?? []) await followUp(roomId, draft);
  }
}
