import type { JsonText } from '@ganglion/platform';
import type { JsonValue } from '@ganglion/protocol';
import { changeAt, EventStore, type RoomRange, type StoredEvent, type UserRooms } from '@ganglion/rooms';
import { AccessControl, formatToken, pageSize, Presenter, ReadMarks, type Token } from '@ganglion/timeline';
import type { Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { Verdict } from '../rules/compiled-rules.ts';
import { PushRuleEvaluator } from '../rules/push-rule-evaluator.ts';
import { UnreadEvents } from './unread-events.ts';

export interface NotificationsRequest {
  readonly from?: Token;
  readonly limit?: number;
  readonly only?: string;
}

export interface NotificationsResponse {
  next_token?: string;
  notifications: { actions: JsonValue[]; event: JsonText; read: boolean; room_id: string; ts: number }[];
}

const DEFAULT_LIMIT = 50;
/** One request looks at no more events than this many batches. It may then give a short page and a token. */
const MAX_BATCHES = 20;
const BATCH_SIZE = 250;

/** The stays in rooms, and the invites, that lie at or below `upTo`. */
function rangesOf(rooms: UserRooms, upTo: number): RoomRange[] {
  return [...rooms].flatMap(([roomId, history]) =>
    history.flatMap(({ position, value }, index) => {
      if (position > upTo || (value !== 'join' && value !== 'invite')) return [];
      if (value === 'invite') return { roomId, after: position - 1, upTo: position };
      return { roomId, after: position, upTo: Math.min(history[index + 1]?.position ?? upTo, upTo) };
    }),
  );
}

/** `/notifications`. Nothing is stored: the user's events are evaluated again, the newest first. */
@Injectable()
export class Notifications {
  constructor(
    private readonly accessControl: AccessControl,
    private readonly events: EventStore,
    private readonly evaluator: PushRuleEvaluator,
    private readonly marks: ReadMarks,
    private readonly unread: UnreadEvents,
    private readonly presenter: Presenter,
  ) {}

  async list(
    session: Session,
    { from, limit = DEFAULT_LIMIT, only }: NotificationsRequest,
  ): Promise<NotificationsResponse> {
    const viewer = await this.accessControl.everywhere(session);
    const size = pageSize(limit);
    const found: { event: StoredEvent; verdict: Verdict }[] = [];
    let upTo = Math.min(from?.position ?? viewer.now, viewer.now);
    for (let batch = 0; batch < MAX_BATCHES && upTo > 0 && found.length < size; batch++) {
      const criteria = { not_senders: [session.userId] };
      const events = await this.events.first(rangesOf(viewer.rooms, upTo), 'backward', BATCH_SIZE, criteria);
      const evaluate = await this.evaluator.of(session.userId, [...new Set(events.map(({ roomId }) => roomId))]);
      for (const event of events) {
        if (found.length === size) break;
        upTo = event.position - 1;
        const verdict = evaluate(event);
        if (verdict && (only !== 'highlight' || verdict.highlight)) found.push({ event, verdict });
      }
      if (events.length < BATCH_SIZE && upTo < (events.at(-1)?.position ?? Infinity)) upTo = 0;
    }

    const shown = found.map(({ event }) => event);
    const format = await this.presenter.prepare(viewer, { plain: shown, withoutRoomId: true });
    const unread = await this.unreadAmong(session.userId, viewer.rooms, viewer.now, shown);
    return {
      next_token: upTo > 0 ? formatToken({ position: upTo }) : undefined,
      notifications: found.map(({ event, verdict }) => ({
        actions: verdict.actions,
        event: format(event),
        read: !unread.has(event.position),
        room_id: event.roomId,
        ts: event.writtenAt,
      })),
    };
  }

  /** The positions of those that still count as unread. Joining or leaving a room reads what came before. */
  private async unreadAmong(
    userId: string,
    rooms: UserRooms,
    now: number,
    newestFirst: StoredEvent[],
  ): Promise<Set<number>> {
    const oldest = new Map(newestFirst.map(({ roomId, position }) => [roomId, position]));
    const ranges = [...oldest].flatMap(([roomId, position]) => {
      const last = changeAt(rooms.get(roomId) ?? [], now);
      if (last?.value !== 'join' && last?.value !== 'invite') return [];
      return {
        roomId,
        after: Math.max(position, last.position) - 1,
        upTo: last.value === 'join' ? now : last.position,
      };
    });
    const events = await this.unread.within(userId, await this.marks.of(userId), ranges);
    return new Set(events.map(({ position }) => position));
  }
}
