import { isoBase64URL, isoCBOR } from '@simplewebauthn/server/helpers';
import { parseRegistration } from './webauthn.ts';

type Cbor = Parameters<typeof isoCBOR.encode>[0];

function parse(fmt: string, statement: Record<string, Cbor>): Promise<unknown> {
  const object = new Map<string, Cbor>().set('fmt', fmt).set('attStmt', new Map(Object.entries(statement)));
  const response = { clientDataJSON: '', attestationObject: isoBase64URL.fromBuffer(isoCBOR.encode(object)) };
  return parseRegistration(JSON.stringify({ id: 'AAAA', response }));
}

it.each(['none', 'packed'])('passes on an attestation in the format %s that has no certificate', async (fmt) => {
  await expect(parse(fmt, {})).resolves.toMatchObject({ id: 'AAAA' });
});

it.each([
  ['packed', { x5c: [new Uint8Array(1)] }],
  ['apple', { x5c: [new Uint8Array(1)] }],
  ['android-safetynet', { response: new Uint8Array(1) }],
])('keeps a certificate in the format %s from the library', async (fmt, statement) => {
  await expect(parse(fmt, statement)).rejects.toThrow('has a certificate');
});
