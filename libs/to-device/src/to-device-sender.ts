import type { Transaction } from '@ganglion/devices';
import {
  badJson,
  entry,
  forbidden,
  invalidParam,
  LogWriter,
  ServerIdentity,
  toColumn,
  tooLarge,
} from '@ganglion/platform';
import { isJsonObject, isUserId, MAX_EVENT_BYTES, type JsonObject, type JsonValue } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { TO_DEVICE_SENT } from './tables.ts';

function messageJson(sender: string, type: string, content: JsonValue | undefined): string {
  if (!isJsonObject(content)) throw badJson('Each message must be an object');
  const json = JSON.stringify({ sender, type, content });
  if (Buffer.byteLength(json) > MAX_EVENT_BYTES) throw tooLarge(`A message may be at most ${MAX_EVENT_BYTES} bytes`);
  return json;
}

@Injectable()
export class ToDeviceSender {
  constructor(
    private readonly log: LogWriter,
    private readonly identity: ServerIdentity,
  ) {}

  /** `byUser` maps user IDs to device IDs to contents. Messages for devices that do not exist are dropped. */
  async send(sender: string, type: string, byUser: JsonObject, transaction: Transaction): Promise<void> {
    const recipients: [string, string[]][] = [];
    const messages: { userId: string; deviceId: string; json: string }[] = [];
    for (const [userId, byDevice] of Object.entries(byUser)) {
      if (!isUserId(userId)) throw invalidParam('messages: each key must be a user ID');
      if (!this.identity.owns(userId))
        throw forbidden(`${userId} is on another server, and this one does not federate`);
      if (!isJsonObject(byDevice)) throw badJson(`messages.${userId}: expected an object`);
      recipients.push([userId, Object.keys(byDevice)]);
      for (const [deviceId, content] of Object.entries(byDevice)) {
        messages.push({ userId, deviceId: toColumn(deviceId), json: messageJson(sender, type, content) });
      }
    }
    await this.log.append<'duplicate'>({
      operation: 'to_device',
      args: { device: transaction.deviceSerial, key: transaction.key, messages },
      entries: [entry(TO_DEVICE_SENT, { recipients })],
    });
  }
}
