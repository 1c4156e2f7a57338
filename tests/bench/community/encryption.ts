import { randomBytes, randomUUID } from 'node:crypto';
import type { Api } from '../api.ts';
import type { Device } from './device.ts';
import * as model from './model.ts';

// A server cannot tell random bytes from keys, signatures and ciphertext, so the clients do no cryptography.

export const MEGOLM = 'm.megolm.v1.aes-sha2';
const OLM = 'm.olm.v1.curve25519-aes-sha2';

const opaque = (bytes: number): string => randomBytes(bytes).toString('base64').replaceAll('=', '');

const signed = ({ session: { userId, deviceId } }: Device, content: object): object => ({
  ...content,
  signatures: { [userId]: { [`ed25519:${deviceId}`]: opaque(64) } },
});

const newKeys = (device: Device, count: number, more = {}): object =>
  Object.fromEntries(
    Array.from({ length: count }, () => [
      `signed_curve25519:${randomBytes(6).toString('hex')}`,
      signed(device, { key: opaque(32), ...more }),
    ]),
  );

export async function uploadKeys(api: Api, device: Device): Promise<void> {
  const { userId, deviceId } = device.session;
  const keys = { [`curve25519:${deviceId}`]: opaque(32), [`ed25519:${deviceId}`]: opaque(32) };
  await device.call(api, 'POST', '/keys/upload', {
    device_keys: signed(device, { user_id: userId, device_id: deviceId, algorithms: [OLM, MEGOLM], keys }),
    one_time_keys: newKeys(device, model.ONE_TIME_KEYS),
    fallback_keys: newKeys(device, 1, { fallback: true }),
  });
}

export const replaceOneTimeKey = (api: Api, device: Device): Promise<unknown> =>
  device.call(api, 'POST', '/keys/upload', { one_time_keys: newKeys(device, 1) });

export const encryptedContent = ({ session }: Device): object => ({
  algorithm: MEGOLM,
  ciphertext: opaque(model.CIPHERTEXT_BYTES),
  device_id: session.deviceId,
  sender_key: opaque(32),
  session_id: opaque(32),
});

function byDevice(devices: readonly Device[], valueOf: (device: Device) => unknown): object {
  const users: Record<string, Record<string, unknown>> = {};
  for (const device of devices) (users[device.session.userId] ??= {})[device.session.deviceId] = valueOf(device);
  return users;
}

/** Which room keys the devices hold, and with whom they have Olm sessions. Every run begins with none. */
export class RoomKeys {
  private readonly uses = new Map<string, number>();
  private readonly olmSessions = new Set<string>();

  /** Counts a message, and says whether it needs a new key. */
  isDue(sender: Device, roomId: string): boolean {
    const key = `${sender.planned.index} ${roomId}`;
    const uses = this.uses.get(key) ?? 0;
    this.uses.set(key, uses + 1);
    return uses % model.ROTATION_MESSAGES === 0;
  }

  /** Gives the ID of the to-device message, and when its own request began. */
  async share(api: Api, sender: Device, recipients: readonly Device[]): Promise<{ id: string; startedAt: number }> {
    const pair = ({ planned }: Device): string => [sender.planned.index, planned.index].sort().join();
    const strangers = recipients.filter((device) => !this.olmSessions.has(pair(device)));
    for (const device of strangers) this.olmSessions.add(pair(device));
    if (strangers.length > 0) {
      const users = Object.fromEntries(strangers.map(({ session }) => [session.userId, []]));
      await sender.call(api, 'POST', '/keys/query', { device_keys: users });
      await sender.call(api, 'POST', '/keys/claim', { one_time_keys: byDevice(strangers, () => 'signed_curve25519') });
    }
    const id = randomUUID();
    const messages = byDevice(recipients, (device) => ({
      algorithm: OLM,
      sender_key: opaque(32),
      ciphertext: { [opaque(32)]: { type: 0, body: opaque(model.ROOM_KEY_BYTES) } },
      id,
      usedKey: strangers.includes(device),
    }));
    const startedAt = performance.now();
    await sender.call(api, 'PUT', `/sendToDevice/m.room.encrypted/${id}`, { messages });
    return { id, startedAt };
  }
}
