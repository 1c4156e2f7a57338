import { JsonText, mapGradually, yieldIfDue } from '@ganglion/platform';
import {
  encodePdu,
  isUserId,
  membershipOf,
  parseStoredPdu,
  redact,
  serverNameOf,
  stateKeyOf,
  tupleOf,
  type Membership,
  type Pdu,
  type RoomVersion,
} from '@ganglion/protocol';
import {
  changeAt,
  GraphStore,
  HISTORY_VISIBILITY,
  MemberCounts,
  membershipAt,
  Memberships,
  RoomVisibilities,
  StateRows,
  visibilityOf,
  type GraphEvent,
  type RoomHead,
  type StateChanges,
} from '@ganglion/rooms';
import { authorsOf, Erasures } from '@ganglion/users';
import { Injectable } from '@nestjs/common';

const VISIBILITY_KEY = stateKeyOf(HISTORY_VISIBILITY, '');

/** Finds every author of an event in its text, and perhaps other users, for less than parsing it would cost. */
const POSSIBLE_AUTHORS = /(?<="(?:sender|state_key)":)"@(?:[^"\\]|\\.)*"/g;

/** What authorises a member event, beside its membership. The redaction of older room versions drops them. */
const PROOFS = ['join_authorised_via_users_server', 'third_party_invite'];

/** A server would reject an event whose redaction took its proof away, and with it all that follows from it. */
function isWithheld(version: RoomVersion, pdu: Pdu, erased: ReadonlyMap<string, number>): boolean {
  if (!authorsOf(pdu).some((author) => erased.has(author))) return false;
  const { content } = redact(version, pdu);
  return pdu.type !== 'm.room.member' || PROOFS.every((key) => key in content || !(key in pdu.content));
}

/**
 * Every event that another server asks for passes through here. It gets in full what one of its users may see. Other
 * events, and erased users', it gets redacted, so that its graph is whole.
 */
@Injectable()
export class ServerVisibility {
  constructor(
    private readonly store: GraphStore,
    private readonly rows: StateRows,
    private readonly counts: MemberCounts,
    private readonly memberships: Memberships,
    private readonly visibilities: RoomVisibilities,
    private readonly erasures: Erasures,
  ) {}

  /** State and auth chains, which any server in the room may have, whatever its history visibility. */
  async stateTexts(version: RoomVersion, stored: Iterable<string>): Promise<JsonText[]> {
    const events = await mapGradually(stored, (json) => ({
      json,
      named: (json.match(POSSIBLE_AUTHORS) ?? []).map((literal) => String(JSON.parse(literal))),
    }));
    const erased = await this.erasures.among(events.flatMap(({ named }) => named));
    return mapGradually(events, ({ json, named }) => {
      const pdu = named.some((userId) => erased.has(userId)) ? parseStoredPdu(json) : undefined;
      return new JsonText(pdu && isWithheld(version, pdu, erased) ? encodePdu(version, redact(version, pdu)) : json);
    });
  }

  async textsFor(server: string, { roomId, version }: RoomHead, events: readonly GraphEvent[]): Promise<JsonText[]> {
    const bases = events.flatMap(({ stateBefore }) => (stateBefore ? { roomId, position: stateBefore.base } : []));
    const [countsAt, history, snapshots, erased] = await Promise.all([
      this.counts.at(bases, server),
      this.visibilities.of(roomId),
      this.rows.snapshots(events.map(({ stateBefore }) => stateBefore?.snapshot)),
      this.erasures.among(events.flatMap(({ pdu }) => authorsOf(pdu))),
    ]);
    const settings = new Map<string, GraphEvent | undefined>();
    const load = async (id: string | null | undefined): Promise<GraphEvent | undefined> => {
      if (id && !settings.has(id)) settings.set(id, (await this.store.load([id])).get(id));
      return settings.get(id ?? '');
    };

    const maySee = async ({ pdu, stateBefore }: GraphEvent): Promise<boolean> => {
      if (isWithheld(version, pdu, erased)) return false;
      // An outlier is part of some state, which any server in the room may ask for.
      if (stateBefore === undefined || serverNameOf(pdu.sender) === server) return true;
      if (pdu.type === 'm.room.member' && serverNameOf(pdu.state_key ?? '') === server) return true;
      const changes = snapshots(stateBefore.snapshot);
      const visibility = changes.has(VISIBILITY_KEY)
        ? visibilityOf(await load(changes.get(VISIBILITY_KEY)))
        : (changeAt(history, stateBefore.base)?.value ?? 'shared');
      if (visibility === 'world_readable' || visibility === 'shared') return true;
      const admits = (membership: Membership): boolean =>
        membership === 'join' || (membership === 'invite' && visibility === 'invited');
      const { joined, invited } = countsAt({ roomId, position: stateBefore.base });
      let admitted = joined + (admits('invite') ? invited : 0);
      for (const [userId, rooms] of await this.memberships.ofAll(changedUsers(changes, server))) {
        if (admits(membershipOf(await load(changes.get(stateKeyOf('m.room.member', userId)))))) return true;
        if (admits(membershipAt(rooms.get(roomId) ?? [], stateBefore.base))) admitted -= 1;
      }
      return admitted > 0;
    };

    const texts: JsonText[] = [];
    for (const event of events) {
      await yieldIfDue();
      texts.push(new JsonText((await maySee(event)) ? event.json : encodePdu(version, redact(version, event.pdu))));
    }
    return texts;
  }
}

function changedUsers(changes: StateChanges, server: string): string[] {
  return [...changes.keys()]
    .filter((key) => key.includes(server))
    .map(tupleOf)
    .flatMap(([type, userId]) =>
      type === 'm.room.member' && isUserId(userId) && serverNameOf(userId) === server ? userId : [],
    );
}
