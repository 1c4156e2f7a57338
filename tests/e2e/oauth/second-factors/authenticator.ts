import { generateKeyPairSync, hash, randomBytes, sign } from 'node:crypto';
import { isoCBOR } from '@simplewebauthn/server/helpers';
import { PUBLIC_URL } from '../../accounts/setting.ts';

type Cbor = Parameters<typeof isoCBOR.encode>[0];

const [PRESENT, VERIFIED, HAS_KEY] = [0x01, 0x04, 0x40];

/** How an answer differs from a good one. */
export interface Quirks {
  origin?: string;
  rpId?: string;
  isVerified?: boolean;
  counter?: number;
  userHandle?: string;
}

/** One ES256 passkey, and the browser's part in using it. Chromium's own cannot be made to give a wrong answer. */
export class Authenticator {
  readonly keys = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  userHandle = '';
  private counter = 0;

  constructor(readonly id = randomBytes(16).toString('base64url')) {}

  create(options: any, quirks: Quirks = {}): string {
    this.userHandle = options.user.id;
    const [x, y] = (['x', 'y'] as const).map(
      (name) => new Uint8Array(Buffer.from(this.keys.publicKey.export({ format: 'jwk' })[name]!, 'base64url')),
    );
    const key = isoCBOR.encode(new Map<number, Cbor>().set(1, 2).set(3, -7).set(-1, 1).set(-2, x).set(-3, y));
    const id = Buffer.from(this.id, 'base64url');
    const head = this.dataFor(options.rp.id, HAS_KEY, { counter: 0, ...quirks });
    const authData = new Uint8Array(Buffer.concat([head, Buffer.alloc(17), Buffer.of(id.length), id, key]));
    const object = new Map<string, Cbor>()
      .set('fmt', 'none')
      .set('attStmt', new Map<string, Cbor>())
      .set('authData', authData);
    const clientDataJSON = clientData('webauthn.create', options, quirks);
    return this.answer({ clientDataJSON, attestationObject: Buffer.from(isoCBOR.encode(object)) });
  }

  get(options: any, quirks: Quirks = {}): string {
    const clientDataJSON = clientData('webauthn.get', options, quirks);
    const authenticatorData = this.dataFor(options.rpId, 0, quirks);
    const signed = Buffer.concat([authenticatorData, hash('sha256', clientDataJSON, 'buffer')]);
    const signature = sign('sha256', signed, this.keys.privateKey);
    const userHandle = Buffer.from(quirks.userHandle ?? this.userHandle, 'base64url');
    return this.answer({ clientDataJSON, authenticatorData, signature, userHandle });
  }

  private dataFor(rpId: string, flags: number, { isVerified = true, ...quirks }: Quirks): Buffer {
    const tail = Buffer.of(flags | PRESENT | (isVerified ? VERIFIED : 0), 0, 0, 0, 0);
    tail.writeUInt32BE(quirks.counter ?? ++this.counter, 1);
    return Buffer.concat([hash('sha256', quirks.rpId ?? rpId, 'buffer'), tail]);
  }

  private answer(parts: Record<string, Buffer>): string {
    const encoded = Object.entries(parts).map(([name, bytes]) => [name, bytes.toString('base64url')]);
    return JSON.stringify({ id: this.id, response: Object.fromEntries(encoded) });
  }
}

function clientData(type: string, { challenge }: any, { origin = PUBLIC_URL }: Quirks): Buffer {
  return Buffer.from(JSON.stringify({ type, challenge, origin }));
}
