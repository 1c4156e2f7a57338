import {
  boundedString,
  Database,
  deleteInBatches,
  jsonObject,
  LogWriter,
  ServerIdentity,
  sha256,
} from '@ganglion/platform';
import {
  canonicalJson,
  isJsonObject,
  isUserId,
  MAX_EVENT_BYTES,
  MAX_ID_BYTES,
  objectAt,
  serverNameOf,
} from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { z } from 'zod';
import { RECEIVE_TO_DEVICE } from './functions.ts';
import { messageOf, recipientsOf, rowsOf, type Message } from './messages.ts';

export const directToDevice = z.object({
  sender: z.string().refine(isUserId),
  type: boundedString(MAX_ID_BYTES),
  message_id: boundedString(MAX_ID_BYTES),
  messages: jsonObject,
});

type DirectToDevice = z.infer<typeof directToDevice>;

/** With the content, since a server that counts its IDs uses them again after a restore. */
const idOf = (edu: DirectToDevice): string => sha256(canonicalJson(edu, { lenientNumbers: true }));

/** Delivers the to-device messages of other servers. */
@Injectable()
export class ToDeviceReceiver {
  constructor(
    private readonly db: Database,
    private readonly log: LogWriter,
    private readonly identity: ServerIdentity,
  ) {}

  /** One write takes them all, so that no failure lets a message overtake another. A repeat delivers nothing. */
  async receive(origin: string, edus: readonly DirectToDevice[]): Promise<void> {
    const sends = edus
      .filter(({ sender }) => serverNameOf(sender) === origin)
      .map((edu) => ({ id: idOf(edu), messages: this.messagesIn(edu) }))
      .filter(({ messages }) => messages.length > 0);
    if (sends.length === 0) return;
    await this.log.write(
      RECEIVE_TO_DEVICE,
      { origin, sends: sends.map(({ id, messages }) => ({ id, messages: rowsOf(messages) })) },
      sends.map(({ messages }) => recipientsOf(messages)),
    );
  }

  /** A message ID is remembered for as long as we would try to send a message ourselves. */
  forgetOld(): Promise<void> {
    return deleteInBatches(this.db, 'received_to_device', sql`received_at < now() - interval '30 days'`);
  }

  private messagesIn({ sender, type, messages }: DirectToDevice): Message[] {
    return Object.keys(messages)
      .filter((userId) => isUserId(userId) && this.identity.owns(userId))
      .flatMap((userId) =>
        Object.entries(objectAt(messages, userId)).flatMap(([deviceId, content]) =>
          isJsonObject(content) ? messageOf(sender, type, [userId, deviceId], content) : [],
        ),
      )
      .filter(({ json }) => Buffer.byteLength(json) <= MAX_EVENT_BYTES);
  }
}
