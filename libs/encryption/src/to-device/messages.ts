import { batchesOf, mapGradually, randomString } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { ALL_DEVICES } from './entries.ts';

/** What all the messages of one send share. */
export interface Envelope {
  readonly sender: string;
  readonly type: string;
}

/** What one send has for one device, or for all of a user's. */
export interface Message {
  readonly userId: string;
  readonly deviceId: string;
  readonly content: JsonObject;
  /** Of its text, which is not kept: the envelope can make that many times larger than the request. */
  readonly bytes: number;
}

export interface OutgoingEdu {
  readonly destination: string;
  readonly edu: string;
}

/** A send to a large room is cut into EDUs of about this size, so that no transaction is too large for a peer. */
const EDU_BYTES = 64 * 1024;

/** As the device gets it. */
export function textOf({ sender, type }: Envelope, content: JsonObject): string {
  return JSON.stringify({ sender, type, content });
}

export function messageOf(envelope: Envelope, userId: string, deviceId: string, content: JsonObject): Message {
  return { userId, deviceId, content, bytes: Buffer.byteLength(textOf(envelope, content)) };
}

export const sizeOfMessage = ({ userId, deviceId, bytes }: Message): number => userId.length + deviceId.length + bytes;

export const sizeOfMessages = (messages: readonly Message[]): number =>
  messages.reduce((sum, message) => sum + sizeOfMessage(message), 0);

export const isForAll = ({ deviceId }: Message): boolean => deviceId === ALL_DEVICES;

/** A message for all devices stays beside those that override it. */
function* unitsOf(ofEachUser: Iterable<readonly Message[]>): Generator<readonly Message[]> {
  for (const own of ofEachUser) {
    if (own.some(isForAll)) yield own;
    else for (const message of own) yield [message];
  }
}

/** The `m.direct_to_device` EDUs that carry one send to another server. */
export function edusOf(
  { sender, type }: Envelope,
  destination: string,
  ofEachUser: Iterable<readonly Message[]>,
): Promise<OutgoingEdu[]> {
  const parts = batchesOf(unitsOf(ofEachUser), { count: Infinity, bytes: EDU_BYTES, sizeOf: sizeOfMessages });
  return mapGradually(parts, (part) => {
    const messages = Object.fromEntries(
      [...Map.groupBy(part.flat(), ({ userId }) => userId)].map(([userId, own]) => [
        userId,
        Object.fromEntries(own.map(({ deviceId, content }) => [deviceId, content])),
      ]),
    );
    const content = { sender, type, message_id: randomString(24), messages };
    return { destination, edu: JSON.stringify({ edu_type: 'm.direct_to_device', content }) };
  });
}
