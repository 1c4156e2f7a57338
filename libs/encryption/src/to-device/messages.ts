import { randomString, toColumn } from '@ganglion/platform';
import { serverNameOf, type JsonObject } from '@ganglion/protocol';
import { ALL_DEVICES, type ToDeviceSent } from './entries.ts';

/** What one send has for one device, or for all of a user's. */
export interface Message {
  readonly userId: string;
  readonly deviceId: string;
  readonly content: JsonObject;
  /** As the device gets it. */
  readonly json: string;
}

/** A send to a large room is cut into EDUs of about this size, so that no transaction is too large for a peer. */
const EDU_CHARACTERS = 64 * 1024;

export function messageOf(sender: string, type: string, to: [string, string], content: JsonObject): Message {
  return { userId: to[0], deviceId: to[1], content, json: JSON.stringify({ sender, type, content }) };
}

const byUser = (messages: readonly Message[]): [string, Message[]][] => [
  ...Map.groupBy(messages, ({ userId }) => userId),
];

export function recipientsOf(messages: readonly Message[]): ToDeviceSent['recipients'] {
  return byUser(messages).map(([userId, own]) => [userId, own.map(({ deviceId }) => deviceId)]);
}

/** As `deliver_to_devices` takes it. */
export type MessageRow = Omit<Message, 'content'>;

export function rowsOf(messages: readonly Message[]): MessageRow[] {
  return messages.map(({ userId, deviceId, json }) => ({ userId, deviceId: toColumn(deviceId), json }));
}

function partsOf(messages: readonly Message[]): Message[][] {
  // A message for all devices stays beside those that override it.
  const units = byUser(messages).flatMap(([, own]) =>
    own.some(({ deviceId }) => deviceId === ALL_DEVICES) ? [own] : own.map((message) => [message]),
  );
  const parts: Message[][][] = [];
  let size = Infinity;
  for (const unit of units) {
    const more = unit.reduce(
      (sum, { userId, deviceId, json }) => sum + userId.length + deviceId.length + json.length,
      0,
    );
    if (size + more > EDU_CHARACTERS) {
      parts.push([]);
      size = 0;
    }
    parts.at(-1)?.push(unit);
    size += more;
  }
  return parts.map((part) => part.flat());
}

/** The `m.direct_to_device` EDUs that carry one send to other servers. */
export function edusOf(sender: string, type: string, all: readonly Message[]): { destination: string; edu: string }[] {
  return [...Map.groupBy(all, ({ userId }) => serverNameOf(userId) ?? '')].flatMap(([destination, theirs]) =>
    partsOf(theirs).map((part) => {
      const messages = Object.fromEntries(
        byUser(part).map(([userId, own]) => [
          userId,
          Object.fromEntries(own.map(({ deviceId, content }) => [deviceId, content])),
        ]),
      );
      const content = { sender, type, message_id: randomString(24), messages };
      return { destination, edu: JSON.stringify({ edu_type: 'm.direct_to_device', content }) };
    }),
  );
}
