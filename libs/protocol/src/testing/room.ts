import { selectAuthKeys } from '../auth/auth-events.ts';
import { authorise } from '../auth/authorise.ts';
import type { AuthResult } from '../auth/result.ts';
import type { Membership, StateLookup } from '../auth/state.ts';
import { buildEvent, referenceTo, type BuiltEvent } from '../events/build.ts';
import type { EventDraft, RoomEvent } from '../events/pdu.ts';
import { serverNameOf } from '../identifiers.ts';
import type { JsonObject } from '../json/value.ts';
import type { RoomVersion } from '../room-versions.ts';
import { keyOf } from './keys.ts';

/** Creates every room. */
export const CREATOR = '@creator:a.test';
export const ALICE = '@alice:a.test';
export const BOB = '@bob:a.test';
export const ZARA = '@zara:z.test';

export const ALLOWED = { allowed: true };

/** Matches a rejection by its reason, so that a test fails if another rule than the intended one rejects. */
export function rejected(reason: RegExp): object {
  return { allowed: false, reason: expect.stringMatching(reason) };
}

export function malformed(reason: RegExp): object {
  return { ...rejected(reason), malformed: true };
}

export function member(sender: string, membership: string, target = sender, extra: JsonObject = {}): EventDraft {
  return { type: 'm.room.member', sender, stateKey: target, content: { membership, ...extra } };
}

export function stateEvent(sender: string, type: string, content: JsonObject = {}, stateKey = ''): EventDraft {
  return { type, sender, stateKey, content };
}

export function message(sender: string, content: JsonObject = { body: 'Hello' }): EventDraft {
  return { type: 'm.room.message', sender, content };
}

/** A room with a linear history. Its setters skip authorisation, so a test can arrange any state. */
export class TestRoom {
  readonly events: BuiltEvent[] = [];

  readonly state: StateLookup = (type, stateKey) =>
    this.events.findLast(({ pdu }) => pdu.type === type && pdu.state_key === stateKey);

  constructor(readonly version: RoomVersion) {}

  /** A room with only its create event. */
  static created(version: RoomVersion, content: JsonObject = {}): TestRoom {
    const creator = version.creatorInContent ? CREATOR : undefined;
    return new TestRoom(version).add(
      stateEvent(CREATOR, 'm.room.create', { room_version: version.id, creator, ...content }),
    );
  }

  /** A room that its creator and these users have joined, without power levels or join rules. */
  static joined(version: RoomVersion, ...users: string[]): TestRoom {
    return [CREATOR, ...users].reduce((room, user) => room.withMember(user, 'join'), TestRoom.created(version));
  }

  withMember(userId: string, membership: Membership): this {
    return this.add(member(userId, membership));
  }

  withJoinRule(rule: string): this {
    return this.add(stateEvent(CREATOR, 'm.room.join_rules', { join_rule: rule }));
  }

  withLevels(content: JsonObject): this {
    return this.add(stateEvent(CREATOR, 'm.room.power_levels', content));
  }

  add(draft: EventDraft): this {
    this.events.push(this.build(draft));
    return this;
  }

  /** Whether the draft would be allowed as the next event. */
  check(draft: EventDraft): AuthResult {
    return authorise(this.version, this.build(draft), this.state);
  }

  authEventsFor(draft: EventDraft): RoomEvent[] {
    return selectAuthKeys(this.version, draft).flatMap((key) => this.state(...key) ?? []);
  }

  build(draft: EventDraft): BuiltEvent {
    const { version, events } = this;
    return buildEvent({
      version,
      key: keyOf(serverNameOf(draft.sender)!),
      draft,
      roomId: events[0]?.roomId ?? (version.roomIdIsCreateEventId ? undefined : '!room:a.test'),
      prevEvents: events.slice(-1).map((event) => referenceTo(version, event)),
      authEvents: this.authEventsFor(draft),
      depth: events.length + 1,
      originServerTs: 1_000_000 + events.length,
      localId: `e${events.length}`,
    });
  }
}
