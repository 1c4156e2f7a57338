import { path, query } from '../harness/client.ts';
import type { Dice } from './dice.ts';
import type { History, State } from './history.ts';
import type { StubbornClient } from './stubborn-client.ts';

const FILTER = { room: { timeline: { limit: 20 } } };

/** Follows one chain of sync tokens, and notes all that it brings. */
export class Follower {
  readonly rooms = new Map<string, State>();
  private since: string | undefined;

  constructor(
    private readonly client: StubbornClient,
    private readonly history: History,
    private readonly dice: Dice,
  ) {}

  async step(timeout = 2000): Promise<void> {
    const { client, history, since } = this;
    const response = await client.json(
      'GET',
      `/sync${query({ since, timeout, filter: FILTER, use_state_after: true })}`,
    );
    // Some answers are lost on the way, and the same token is presented again.
    if (since !== undefined && this.dice.below(20) === 0) return;
    for (const { content } of response.to_device?.events ?? []) history.hear(client.userId, content);
    for (const [roomId, { timeline, state_after: after }] of Object.entries<any>(response.rooms?.join ?? {})) {
      const skipped =
        since !== undefined && timeline?.limited ? await this.between(roomId, since, timeline.prev_batch) : [];
      for (const { content } of [...skipped, ...(timeline?.events ?? [])]) history.hear(client.userId, content);
      const state = this.rooms.get(roomId) ?? {};
      for (const event of after?.events ?? []) state[`${event.type} ${event.state_key}`] = event.event_id;
      this.rooms.set(roomId, state);
    }
    this.since = response.next_batch;
  }

  private async between(roomId: string, to: string, start: string): Promise<any[]> {
    const events = [];
    for (let from: string | undefined = start; from !== undefined;) {
      const page = await this.client.json(
        'GET',
        path`/rooms/${roomId}/messages` + query({ dir: 'b', from, to, limit: 200 }),
      );
      events.push(...page.chunk);
      from = page.chunk.length > 0 ? page.end : undefined;
    }
    return events.reverse();
  }
}
