import {
  boundedString,
  Database,
  deleteInBatches,
  jsonObject,
  limitRefusalsIn,
  LogWriter,
  mapGradually,
  Metrics,
  MIB,
  ServerIdentity,
  sha256,
  WRITE_LIMITS,
  yieldIfDue,
} from '@ganglion/platform';
import {
  canonicalJson,
  isJsonObject,
  isUserId,
  MAX_EVENT_BYTES,
  MAX_ID_BYTES,
  objectAt,
  own,
  serverNameOf,
} from '@ganglion/protocol';
import { Allowances, type Allowance } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { Counter } from 'prom-client';
import { z } from 'zod';
import { Recipients, ROW_BYTES, SENDER_ALLOWANCE, weightOfAll, type Delivery } from './deliveries.ts';
import { RECEIVE_TO_DEVICE } from './functions.ts';
import { messageOf, type Message } from './messages.ts';
import { piecesOf, type Piece } from './pieces.ts';

export const directToDevice = z.object({
  sender: z.string().refine(isUserId),
  type: boundedString(MAX_ID_BYTES),
  message_id: boundedString(MAX_ID_BYTES),
  messages: jsonObject,
});

type DirectToDevice = z.infer<typeof directToDevice>;

/** With the content, since a server that counts its IDs uses them again after a restore. */
const idOf = (edu: DirectToDevice): string => sha256(canonicalJson(edu, { lenientNumbers: true }));

/** Of the messages that it had received, Synapse kept only the IDs. An import stores them in this form. */
export const idFromSynapse = (messageId: string): string => `synapse:${sha256(messageId)}`;

/** A server can invent any number of senders. */
const SERVER_ALLOWANCE: Allowance = { name: 'to_device_server', bytesPerDay: 16 * 1024 * MIB };

type NamedPiece = Piece & { readonly id: string };

/** Delivers the to-device messages of other servers. */
@Injectable()
export class ToDeviceReceiver {
  private readonly refusals: Counter;
  private readonly recipients: Recipients;

  constructor(
    private readonly db: Database,
    private readonly log: LogWriter,
    private readonly identity: ServerIdentity,
    private readonly allowances: Allowances,
    metrics: Metrics,
  ) {
    this.refusals = limitRefusalsIn(metrics);
    this.recipients = new Recipients(db);
  }

  /**
   * Each write waits for the one before, so that no failure lets a message overtake another. A repeat delivers only
   * what is missing. A server that is over its allowance gets a 429.
   */
  async receive(origin: string, edus: readonly DirectToDevice[]): Promise<void> {
    let waiting: NamedPiece[] = [];
    const flush = async (): Promise<void> => {
      const pieces = waiting;
      waiting = [];
      await this.write(origin, pieces);
    };
    try {
      for (const [id, edu] of await this.newAmong(origin, edus)) {
        const deliveries = await this.admit(origin, edu);
        for (const piece of deliveries ? piecesOf(edu, deliveries) : []) {
          if (waiting.reduce((sum, { weight }) => sum + weight, piece.weight) > WRITE_LIMITS.bytes) await flush();
          waiting.push({ ...piece, id });
        }
      }
    } finally {
      // What the allowances have paid for is stored, so that each try gets further.
      await flush();
    }
  }

  /** A message ID is remembered for as long as we would try to send a message ourselves. */
  async forgetOld(): Promise<void> {
    await deleteInBatches(this.db, 'received_to_device', sql`received_at < now() - interval '30 days'`);
    await deleteInBatches(this.db, 'to_device_progress', sql`started_at < now() - interval '30 days'`);
  }

  /** By their IDs. The write checks again, but a repeat must not count against an allowance. */
  private async newAmong(origin: string, edus: readonly DirectToDevice[]): Promise<Map<string, DirectToDevice>> {
    const theirs = edus.filter(({ sender }) => serverNameOf(sender) === origin);
    const byId = new Map(await mapGradually(theirs, (edu) => [idOf(edu), edu] as const));
    if (byId.size === 0) return byId;
    const ids = [...byId].flatMap(([id, edu]) => [id, idFromSynapse(edu.message_id)]);
    const rows = await this.db.rows(sql<{ message_id: string }>`
      select message_id from received_to_device where origin = ${origin} and message_id = any(${ids}::text[])
    `);
    const known = new Set(rows.map((row) => row.message_id));
    for (const [id, edu] of byId) if (known.has(id) || known.has(idFromSynapse(edu.message_id))) byId.delete(id);
    return byId;
  }

  /** One sender's excess is dropped, since a refusal would hold up all that its server has for us. */
  private async admit(origin: string, edu: DirectToDevice): Promise<Delivery[] | undefined> {
    const messages = await this.messagesIn(edu);
    if (messages.length === 0) return undefined;
    const deliveries = await this.recipients.deliveriesOf(messages);
    const bytes = Math.max(weightOfAll(deliveries ?? []), ROW_BYTES);
    if (deliveries === undefined || !(await this.allowances.trySpend(SENDER_ALLOWANCE, edu.sender, bytes))) {
      this.refusals.inc({ limit: deliveries ? SENDER_ALLOWANCE.name : 'to_device_send' });
      return undefined;
    }
    await this.allowances.spend(SERVER_ALLOWANCE, origin, bytes);
    return deliveries;
  }

  private async write(origin: string, pieces: readonly NamedPiece[]): Promise<void> {
    if (pieces.length === 0) return;
    await this.log.write(
      RECEIVE_TO_DEVICE,
      { origin, sends: pieces.map(({ id, rows }) => ({ id, piece: rows })) },
      pieces.map(({ announcement }) => announcement),
    );
  }

  private async messagesIn(edu: DirectToDevice): Promise<Message[]> {
    const messages: Message[] = [];
    for (const userId of Object.keys(edu.messages)) {
      await yieldIfDue();
      if (!isUserId(userId) || !this.identity.owns(userId)) continue;
      const byDevice = objectAt(edu.messages, userId);
      for (const deviceId of Object.keys(byDevice)) {
        await yieldIfDue();
        const content = own(byDevice, deviceId);
        const message = isJsonObject(content) && messageOf(edu, userId, deviceId, content);
        if (message && message.bytes <= MAX_EVENT_BYTES) messages.push(message);
      }
    }
    return messages;
  }
}
