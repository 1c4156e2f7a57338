import { ServerPolicy } from '@ganglion/peers';
import { badJson, invalidParam, LogWriter, ServerIdentity, tooLarge } from '@ganglion/platform';
import { isJsonObject, isUserId, MAX_EVENT_BYTES, serverNameOf, type JsonObject } from '@ganglion/protocol';
import type { Transaction } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { SEND_TO_DEVICE } from './functions.ts';
import { edusOf, messageOf, recipientsOf, rowsOf, type Message } from './messages.ts';

@Injectable()
export class ToDeviceSender {
  constructor(
    private readonly log: LogWriter,
    private readonly identity: ServerIdentity,
    private readonly policy: ServerPolicy,
  ) {}

  /**
   * `byUser` maps user IDs to device IDs to contents. Messages for devices that do not exist are dropped, and so are
   * those for servers that this one does not talk to.
   */
  async send(sender: string, type: string, byUser: JsonObject, transaction: Transaction): Promise<void> {
    const local: Message[] = [];
    const remote: Message[] = [];
    for (const [userId, byDevice] of Object.entries(byUser)) {
      if (!isUserId(userId)) throw invalidParam('messages: each key must be a user ID');
      if (!isJsonObject(byDevice)) throw badJson(`messages.${userId}: expected an object`);
      for (const [deviceId, content] of Object.entries(byDevice)) {
        if (!isJsonObject(content)) throw badJson('Each message must be an object');
        const message = messageOf(sender, type, [userId, deviceId], content);
        if (Buffer.byteLength(message.json) > MAX_EVENT_BYTES) {
          throw tooLarge(`A message may be at most ${MAX_EVENT_BYTES} bytes`);
        }
        if (this.identity.owns(userId)) local.push(message);
        else if (this.policy.allows(serverNameOf(userId) ?? '')) remote.push(message);
      }
    }
    const outgoing = edusOf(sender, type, remote);
    await this.log.write(
      SEND_TO_DEVICE,
      { device: transaction.deviceSerial, key: transaction.key, messages: rowsOf(local), outgoing },
      recipientsOf(local),
    );
  }
}
