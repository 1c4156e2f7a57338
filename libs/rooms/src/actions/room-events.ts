import type { Transaction } from '@ganglion/devices';
import { badJson, forbidden, invalidParam, MatrixError, notFound, ServerIdentity } from '@ganglion/platform';
import { isRoomAlias, powerLevelsOf, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { Directory } from '../storage/directory.ts';
import { EventStore } from '../storage/event-store.ts';
import { CurrentState } from '../views/current-state.ts';
import { RoomWriter } from '../writing/room-writer.ts';
import { checkedStateDraft } from './client-draft.ts';

const CANONICAL_ALIAS = 'm.room.canonical_alias';

/** An empty or null `alias` says that there is none. */
function aliasesIn({ alias, alt_aliases: others }: JsonObject): unknown[] {
  return [...((alias ?? '') === '' ? [] : [alias]), ...(Array.isArray(others) ? others : [])];
}

/** The messages, state and redactions that clients send. Each method gives the new event's ID. */
@Injectable()
export class RoomEvents {
  constructor(
    private readonly writer: RoomWriter,
    private readonly events: EventStore,
    private readonly state: CurrentState,
    private readonly directory: Directory,
    private readonly identity: ServerIdentity,
  ) {}

  async send(
    roomId: string,
    sender: string,
    type: string,
    content: JsonObject,
    transaction: Transaction,
  ): Promise<string> {
    if (type !== 'm.room.redaction') return this.writer.send(roomId, { draft: { type, sender, content }, transaction });
    if (typeof content['redacts'] !== 'string') throw badJson('redacts: expected an event ID');
    return this.redact(roomId, sender, content['redacts'], content, transaction);
  }

  async setState(roomId: string, sender: string, type: string, stateKey: string, content: JsonObject): Promise<string> {
    const draft = checkedStateDraft(this.identity, { type, sender, stateKey, content });
    const fault = type === CANONICAL_ALIAS && stateKey === '' ? await this.faultInAliases(roomId, content) : undefined;
    return this.writer.send(roomId, {
      draft,
      // Thrown only once the sender is known to be allowed, so that outsiders learn nothing of the room.
      check: () => {
        if (fault) throw fault;
      },
    });
  }

  async redact(
    roomId: string,
    sender: string,
    eventId: string,
    given: JsonObject,
    transaction: Transaction,
  ): Promise<string> {
    const target = await this.events.find(roomId, eventId);
    const { redacts, ...content } = given;
    return this.writer.send(roomId, {
      draft: { type: 'm.room.redaction', sender, content, redacts: eventId },
      redacts: target,
      transaction,
      check: (state, version) => {
        if (target === undefined) throw notFound('There is no such event in this room');
        if (target.pdu.type === 'm.room.create') throw forbidden('The create event cannot be redacted.');
        const levels = powerLevelsOf(version, state);
        if (target.pdu.sender !== sender && levels.user(sender) < levels.action('redact')) {
          throw forbidden("Your power level is too low to redact other users' events.");
        }
      },
    });
  }

  /** Aliases that the event adds must be well formed and lead to this room. */
  private async faultInAliases(roomId: string, content: JsonObject): Promise<MatrixError | undefined> {
    if (!Array.isArray(content['alt_aliases'] ?? [])) return invalidParam('alt_aliases: expected an array');
    const current = (await this.state.lookup(roomId, [[CANONICAL_ALIAS, '']]))(CANONICAL_ALIAS, '');
    const known = new Set(aliasesIn(current?.pdu.content ?? {}));
    for (const alias of new Set(aliasesIn(content)).difference(known)) {
      if (typeof alias !== 'string' || !isRoomAlias(alias)) return invalidParam('That is not a valid room alias');
      if ((await this.directory.roomIdOf(alias)) !== roomId) {
        return new MatrixError(400, 'M_BAD_ALIAS', `${alias} does not lead to this room`);
      }
    }
    return undefined;
  }
}
