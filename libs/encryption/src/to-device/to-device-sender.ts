import { ServerPolicy } from '@ganglion/peers';
import {
  badJson,
  Database,
  invalidParam,
  LogWriter,
  mapGradually,
  ServerIdentity,
  tooLarge,
  WRITE_LIMITS,
  yieldIfDue,
} from '@ganglion/platform';
import { isJsonObject, isUserId, MAX_EVENT_BYTES, own, serverNameOf, type JsonObject } from '@ganglion/protocol';
import { Allowances, type Transaction } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { MAX_DELIVERIES, MAX_SEND_BYTES, Recipients, SENDER_ALLOWANCE, weightOfAll } from './deliveries.ts';
import { SEND_TO_DEVICE } from './functions.ts';
import {
  edusOf,
  isForAll,
  messageOf,
  sizeOfMessages,
  type Envelope,
  type Message,
  type OutgoingEdu,
} from './messages.ts';
import { piecesOf, type PlacedEdu } from './pieces.ts';

/** The largest rooms have a few thousand servers. */
const MAX_DESTINATIONS = 10_000;
/** What an EDU counts for beyond its text. Its server may be invented, and is then tried for 30 days. */
const EDU_OVERHEAD_BYTES = 4096;

const sendTooLarge = (message: string): Error => tooLarge(message, 'to_device_send');

function messagesFor(envelope: Envelope, userId: string, byUser: JsonObject): Promise<Message[]> {
  const byDevice = own(byUser, userId);
  if (!isUserId(userId)) throw invalidParam('messages: each key must be a user ID');
  if (!isJsonObject(byDevice)) throw badJson(`messages.${userId}: expected an object`);
  return mapGradually(Object.keys(byDevice), (deviceId) => {
    const content = own(byDevice, deviceId);
    if (!isJsonObject(content)) throw badJson('Each message must be an object');
    const message = messageOf(envelope, userId, deviceId, content);
    if (message.bytes > MAX_EVENT_BYTES) throw tooLarge(`A message may be at most ${MAX_EVENT_BYTES} bytes`);
    return message;
  });
}

@Injectable()
export class ToDeviceSender {
  private readonly recipients: Recipients;

  constructor(
    private readonly log: LogWriter,
    private readonly identity: ServerIdentity,
    private readonly policy: ServerPolicy,
    db: Database,
    private readonly allowances: Allowances,
  ) {
    this.recipients = new Recipients(db);
  }

  /**
   * `byUser` maps user IDs to device IDs to contents. Messages for devices that do not exist are dropped, and so are
   * those for servers that this one does not talk to. A send that is refused delivers nothing.
   */
  async send(sender: string, type: string, byUser: JsonObject, transaction: Transaction): Promise<void> {
    const envelope = { sender, type };
    const { local, remote } = await this.read(envelope, byUser);
    const deliveries = await this.recipients.deliveriesOf(local);
    if (deliveries === undefined) {
      throw sendTooLarge(`A send may reach ${MAX_DELIVERIES} local devices, with ${MAX_SEND_BYTES} bytes in all`);
    }
    const edus = await this.edusFor(envelope, remote);
    const outgoingBytes = edus.reduce((sum, { edu }) => sum + Buffer.byteLength(edu) + EDU_OVERHEAD_BYTES, 0);
    await this.allowances.spend(SENDER_ALLOWANCE, sender, weightOfAll(deliveries) + outgoingBytes);
    const { deviceSerial: device, key } = transaction;
    for (const { rows, announcement } of piecesOf(envelope, deliveries, edus)) {
      const { committed } = await this.log.write(SEND_TO_DEVICE, { device, key, piece: rows }, announcement);
      if (!committed) return;
    }
  }

  /** `remote` has each user's messages, by server. */
  private async read(
    envelope: Envelope,
    byUser: JsonObject,
  ): Promise<{ local: Message[]; remote: Map<string, Message[][]> }> {
    const local: Message[] = [];
    const remote = new Map<string, Message[][]>();
    for (const userId of Object.keys(byUser)) {
      await yieldIfDue();
      const messages = await messagesFor(envelope, userId, byUser);
      if (this.identity.owns(userId)) {
        for (const message of messages) local.push(message);
      } else if (messages.length > 0) {
        if (messages.some(isForAll) && sizeOfMessages(messages) > WRITE_LIMITS.bytes) {
          throw sendTooLarge(`With *, the messages for one remote user may be at most ${WRITE_LIMITS.bytes} bytes`);
        }
        const server = serverNameOf(userId) ?? '';
        const theirs = remote.get(server) ?? [];
        theirs.push(messages);
        remote.set(server, theirs);
        if (remote.size > MAX_DESTINATIONS) throw sendTooLarge(`A send may reach ${MAX_DESTINATIONS} servers`);
      }
    }
    return { local, remote };
  }

  /** Places are given before the policy is applied, so that they follow from the request alone. */
  private async edusFor(envelope: Envelope, remote: ReadonlyMap<string, Message[][]>): Promise<PlacedEdu[]> {
    const all: OutgoingEdu[] = [];
    for (const [server, theirs] of remote) all.push(...(await edusOf(envelope, server, theirs)));
    const allowed = await mapGradually(all.entries(), ([index, edu]) =>
      this.policy.allows(edu.destination) ? [{ ...edu, place: index - all.length }] : [],
    );
    return allowed.flat();
  }
}
