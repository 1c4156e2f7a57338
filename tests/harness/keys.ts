import { generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { canonicalJson, encodeBase64 } from '@ganglion/protocol';
import type { Client } from './client.ts';

/** An Ed25519 key of a user's, named by its public half unless it is a device's. It signs as a client would. */
export class KeyPair {
  private readonly pair = generateKeyPairSync('ed25519');
  readonly publicKey = encodeBase64(this.pair.publicKey.export({ type: 'spki', format: 'der' }).subarray(-32));
  readonly keyId: string;

  constructor(
    readonly userId: string,
    deviceId?: string,
  ) {
    this.keyId = `ed25519:${deviceId ?? this.publicKey}`;
  }

  /** A copy with this key's signature beside those that it has. */
  sign({ signatures = {}, unsigned, ...covered }: any): any {
    const signature = encodeBase64(sign(null, Buffer.from(canonicalJson(covered)), this.pair.privateKey));
    const ours = { ...signatures[this.userId], [this.keyId]: signature };
    return { ...covered, signatures: { ...signatures, [this.userId]: ours } };
  }

  asCrossSigningKey(usage: string): any {
    return { user_id: this.userId, usage: [usage], keys: { [this.keyId]: this.publicKey } };
  }
}

/** New identity keys for the device, not yet uploaded. */
export function deviceKeysFor({ userId, deviceId }: Client): { pair: KeyPair; keys: any } {
  const pair = new KeyPair(userId, deviceId);
  const keys = { [pair.keyId]: pair.publicKey, [`curve25519:${deviceId}`]: encodeBase64(randomBytes(32)) };
  return {
    pair,
    keys: pair.sign({ user_id: userId, device_id: deviceId, algorithms: ['m.megolm.v1.aes-sha2'], keys }),
  };
}

export async function publishDevice(device: Client): Promise<{ pair: KeyPair; keys: any }> {
  const identity = deviceKeysFor(device);
  await device.post('/keys/upload', { device_keys: identity.keys });
  return identity;
}

/** The three cross-signing keys, and the body that uploads them. */
export function crossSigningKeysFor({ userId }: Client) {
  const [master, selfSigning, userSigning] = [new KeyPair(userId), new KeyPair(userId), new KeyPair(userId)];
  const body = {
    master_key: master.asCrossSigningKey('master'),
    self_signing_key: master.sign(selfSigning.asCrossSigningKey('self_signing')),
    user_signing_key: master.sign(userSigning.asCrossSigningKey('user_signing')),
  };
  return { master, selfSigning, userSigning, body };
}

export function queryKeys(viewer: Client, ...users: Client[]): Promise<any> {
  return viewer.post('/keys/query', { device_keys: Object.fromEntries(users.map(({ userId }) => [userId, []])) });
}
