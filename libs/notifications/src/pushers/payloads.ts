import { jsonObject, LogFollower } from '@ganglion/platform';
import { isJsonObject, objectAt, parseJson, type JsonObject, type JsonValue } from '@ganglion/protocol';
import { CurrentState, EventStore, strippedStateKeys, StrippedStates, type StoredEvent } from '@ganglion/rooms';
import { ReadMarks } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { Badges } from './badges.ts';
import type { DuePush } from './push-queue.ts';

const storedPusher = z.object({ app_id: z.string(), pushkey: z.string(), data: jsonObject });

/** One call of a push gateway. */
export interface Payload {
  readonly url: string;
  readonly pushkey: string;
  readonly badge: number;
  readonly body: string;
}

function tweaksIn(actions: JsonValue): JsonObject {
  return Object.fromEntries(
    [actions].flat().flatMap((action) => {
      const name = isJsonObject(action) && action['set_tweak'];
      return isJsonObject(action) && typeof name === 'string' ? [[name, action['value'] ?? true] as const] : [];
    }),
  );
}

/** What is in an encrypted event may be urgent, and only the device can tell. */
function priorityOf({ pdu }: StoredEvent, tweaks: JsonObject): string {
  return pdu.type === 'm.room.encrypted' || tweaks['highlight'] === true || tweaks['sound'] ? 'high' : 'low';
}

const textOf = (value: JsonValue | undefined): string | undefined =>
  typeof value === 'string' && value !== '' ? value : undefined;

@Injectable()
export class Payloads {
  constructor(
    private readonly events: EventStore,
    private readonly state: CurrentState,
    private readonly strippedStates: StrippedStates,
    private readonly marks: ReadMarks,
    private readonly badges: Badges,
    private readonly follower: LogFollower,
  ) {}

  /** Nothing if the gateway would learn nothing from it. */
  async of(push: DuePush): Promise<Payload | undefined> {
    await this.follower.reach(push.position);
    const [event, badge] = await Promise.all([this.unreadEvent(push), this.badges.of(push.userId)]);
    if (event === undefined && badge === push.badge) return undefined;

    const { app_id: appId, pushkey, data: given } = storedPusher.parse(parseJson(push.json));
    const { url, ...data } = given;
    const tweaks = tweaksIn(parseJson(push.actions ?? '[]'));
    const isFull = event !== undefined && data['format'] !== 'event_id_only';
    const notification = {
      event_id: event?.eventId,
      room_id: event?.roomId,
      ...(isFull && (await this.details(event, push.userId))),
      prio: event ? priorityOf(event, tweaks) : 'low',
      // Gateways leave the badge as it is when they get no count, so a zero is spelt out.
      counts: { unread: badge },
      devices: [{ app_id: appId, pushkey, pushkey_ts: push.setAt, data, tweaks: isFull ? tweaks : undefined }],
    };
    return { url: textOf(url) ?? '', pushkey, badge, body: JSON.stringify({ notification }) };
  }

  /** A message that has been read or redacted while it waited is no news. */
  private async unreadEvent({ userId, position, actions }: DuePush): Promise<StoredEvent | undefined> {
    if (actions === null) return undefined;
    const [[event], marks] = await Promise.all([this.events.at([position]), this.marks.of(userId)]);
    if (event === undefined || event.redactedBy) return undefined;
    return position > marks.inThread(event.roomId, event.threadId) ? event : undefined;
  }

  private async details(event: StoredEvent, userId: string): Promise<JsonObject> {
    const { type, sender, content, state_key: stateKey } = event.pdu;
    const isTarget = type === 'm.room.member' ? stateKey === userId : undefined;
    // This server may know no more of the room than came with the invite.
    const received = isTarget ? (await this.strippedStates.of([event.eventId])).get(event.eventId) : undefined;
    const lookup = await this.state.lookup(event.roomId, [...strippedStateKeys(event.pdu), ['m.room.member', sender]]);
    const contentOf = (ofType: string, key = ''): JsonObject =>
      lookup(ofType, key)?.pdu.content ??
      objectAt(received?.find((each) => each['type'] === ofType && each['state_key'] === key) ?? {}, 'content');
    return {
      type,
      sender,
      sender_display_name: textOf(contentOf('m.room.member', sender)['displayname']),
      room_name: textOf(contentOf('m.room.name')['name']),
      room_alias: textOf(contentOf('m.room.canonical_alias')['alias']),
      user_is_target: isTarget,
      // Not in the spec, but Sygnal shows no invite on iOS without it.
      membership: type === 'm.room.member' ? textOf(content['membership']) : undefined,
      content,
    };
  }
}
