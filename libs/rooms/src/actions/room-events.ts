import { badJson, forbidden, MatrixError, notFound } from '@ganglion/platform';
import { isEventId, powerLevelsOf, type JsonObject } from '@ganglion/protocol';
import type { Transaction } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { EventStore } from '../storage/event-store.ts';
import { RelationStore } from '../storage/relation-store.ts';
import { relationOf, type Relation } from '../storage/relation.ts';
import { CurrentState } from '../views/current-state.ts';
import { Residence } from '../views/residence.ts';
import type { EventRequest } from '../writing/event-chain.ts';
import { RoomWriter } from '../writing/room-writer.ts';
import { Aliases, CANONICAL_ALIAS } from './aliases.ts';
import { ClientDrafts } from './client-drafts.ts';
import { FollowUps } from './follow-ups.ts';
import { RoomMembership, type Actor } from './room-membership.ts';

/** A check that runs only once the sender is known to be allowed, so that outsiders learn nothing of the room. */
function refuseWith(fault: MatrixError | undefined): EventRequest['check'] {
  return () => {
    if (fault) throw fault;
  };
}

/** The messages, state and redactions that clients send. Each method gives the new event's ID. */
@Injectable()
export class RoomEvents {
  constructor(
    private readonly writer: RoomWriter,
    private readonly events: EventStore,
    private readonly relations: RelationStore,
    private readonly state: CurrentState,
    private readonly residence: Residence,
    private readonly aliases: Aliases,
    private readonly drafts: ClientDrafts,
    private readonly membership: RoomMembership,
    private readonly followUps: FollowUps,
  ) {}

  async send(
    roomId: string,
    sender: string,
    type: string,
    content: JsonObject,
    transaction?: Transaction,
    originServerTs?: number,
  ): Promise<string> {
    this.drafts.checkAllowed(type);
    if (type === 'm.room.redaction') {
      if (typeof content['redacts'] !== 'string') throw badJson('redacts: expected an event ID');
      return this.redact(roomId, sender, content['redacts'], content, transaction, originServerTs);
    }
    const relation = relationOf(content);
    const related = relation && (await this.relate(roomId, sender, type, relation));
    return this.writer.send(roomId, { draft: { type, sender, content, originServerTs }, transaction, ...related });
  }

  async setState(
    roomId: string,
    actor: Actor,
    type: string,
    stateKey: string,
    content: JsonObject,
    originServerTs?: number,
    transaction?: Transaction,
  ): Promise<string> {
    const given = { type, sender: actor.userId, stateKey, content, originServerTs };
    if (type === 'm.room.member') return this.membership.set(roomId, actor, given, { transaction });
    if (type === 'm.room.create') throw badJson('A room has one create event, which is made with the room');
    const draft = this.drafts.checked(given);
    const fault = type === CANONICAL_ALIAS && stateKey === '' ? await this.aliases.faultIn(roomId, content) : undefined;
    const eventId = await this.writer.send(roomId, { draft, transaction, check: refuseWith(fault) });
    await this.followUps.run(roomId, draft);
    return eventId;
  }

  async redact(
    roomId: string,
    sender: string,
    eventId: string,
    given: JsonObject,
    transaction?: Transaction,
    originServerTs?: number,
  ): Promise<string> {
    const target = await this.events.find(roomId, eventId);
    // It may be on its way from another server. Until it has come, only the power to redact anyone's event will do.
    const isAwaited = target === undefined && isEventId(eventId) && (await this.residence.peers(roomId)).length > 0;
    const { redacts, ...content } = given;
    const redactionId = await this.writer.send(roomId, {
      draft: { type: 'm.room.redaction', sender, content, redacts: eventId, originServerTs },
      redacts: target,
      awaits: isAwaited ? { eventId } : undefined,
      transaction,
      check: (state, version) => {
        const levels = powerLevelsOf(version, state);
        const isModerator = levels.user(sender) >= levels.action('redact');
        if (target === undefined && !(isAwaited && isModerator)) throw notFound('There is no such event in this room');
        if (target?.pdu.type === 'm.room.create') throw forbidden('The create event cannot be redacted.');
        if (target?.pdu.sender !== sender && !isModerator) {
          throw forbidden("Your power level is too low to redact other users' events.");
        }
      },
    });
    if (target?.pdu.state_key === '') {
      // Redacting state changes it.
      const { type } = target.pdu;
      const left = (await this.state.content(roomId, type)) ?? {};
      await this.followUps.run(roomId, { type, sender, stateKey: '', content: left });
    }
    return redactionId;
  }

  private async relate(
    roomId: string,
    sender: string,
    type: string,
    relation: Relation,
  ): Promise<Pick<EventRequest, 'threadId' | 'check'>> {
    const parent = await this.events.find(roomId, relation.parentId);
    if (relation.relType === 'm.thread') {
      const isNested = parent !== undefined && relationOf(parent.pdu.content) !== undefined;
      const fault = new MatrixError(400, 'M_UNKNOWN', 'A thread cannot begin at an event that has a relation');
      return { threadId: parent?.eventId, check: refuseWith(isNested ? fault : undefined) };
    }
    const isRepeat =
      relation.relType === 'm.annotation' && (await this.relations.hasAnnotation(sender, type, relation));
    const fault = new MatrixError(400, 'M_DUPLICATE_ANNOTATION', 'You have already made that annotation');
    return { threadId: parent?.threadId, check: refuseWith(isRepeat ? fault : undefined) };
  }
}
