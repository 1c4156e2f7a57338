import { PUSH_RULES, PushRules } from '@ganglion/notifications';
import type { JsonText } from '@ganglion/platform';
import { allowsRoom, allowsType } from '@ganglion/timeline';
import { accountDataEvent, GLOBAL, type Item } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { SyncWindow } from '../sync-window.ts';
import { newest } from './limit.ts';

@Injectable()
export class AccountDataSection {
  constructor(private readonly pushRules: PushRules) {}

  /** Events by room ID, with the global ones under `GLOBAL`. */
  build(window: SyncWindow): Promise<Map<string, JsonText[]>> {
    const { since, fullState, joined } = window;
    const known = fullState ? 0 : since;
    const hasNewRoom = joined.values().some((position) => position === 0);
    return this.after(window, hasNewRoom ? 0 : known, (roomId) => Math.min(joined.get(roomId) ?? known, known));
  }

  /** The same for a client that has each room's data up to a position of its own, none of them below `oldest`. */
  async after(
    { session, data, since, upTo, filter }: SyncWindow,
    oldest: number,
    knownIn: (roomId: string) => number,
  ): Promise<Map<string, JsonText[]>> {
    // What lies past `upTo` comes with the next response, unless the client would be left with nothing until then.
    const isDue = ({ roomId, position, isDeleted }: Item): boolean =>
      knownIn(roomId) === 0
        ? !isDeleted || (since > 0 && position > since)
        : position > knownIn(roomId) && position <= upTo;
    const items: Pick<Item, 'roomId' | 'type' | 'json'>[] = data.changedAfter(oldest).filter(isDue);
    if (knownIn(GLOBAL) === 0 && data.get(PUSH_RULES) === undefined)
      items.push({ roomId: GLOBAL, type: PUSH_RULES, json: '{}' });

    const rules = items.some(({ type }) => type === PUSH_RULES) ? await this.pushRules.of(session.userId) : undefined;
    const byRoom = new Map<string, JsonText[]>();
    for (const [roomId, ofRoom] of Map.groupBy(items, (item) => item.roomId)) {
      const criteria = (roomId === GLOBAL ? filter.account_data : filter.room?.account_data) ?? {};
      if (roomId !== GLOBAL && !allowsRoom(filter.room?.account_data ?? {}, roomId)) continue;
      const events = newest(
        ofRoom.filter(({ type }) => allowsType(criteria, type)),
        criteria.limit,
      ).map(({ type, json }) => accountDataEvent(type, type === PUSH_RULES ? JSON.stringify({ global: rules }) : json));
      if (events.length > 0) byRoom.set(roomId, events);
    }
    return byRoom;
  }
}
