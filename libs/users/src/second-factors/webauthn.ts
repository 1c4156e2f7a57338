import { optional } from '@ganglion/platform';
import type { AuthenticationResponseJSON, RegistrationResponseJSON } from '@simplewebauthn/server';
import { z } from 'zod';

/** EdDSA, ES256 and RS256, by their COSE numbers. The library's default depends on the version of Node. */
export const ALGORITHMS = [-8, -7, -257];

const TRANSPORTS = ['ble', 'hybrid', 'internal', 'nfc', 'usb'] as const;

/** WebAuthn allows a credential ID 1,023 bytes. */
const credentialIdSchema = z.string().regex(/^[\w-]{1,1364}$/);

const registration = z.object({
  id: credentialIdSchema,
  response: z.object({
    clientDataJSON: z.string(),
    attestationObject: z.string(),
    transports: z.array(z.string()).default([]).transform(knownTransports),
  }),
});

const assertion = z.object({
  id: credentialIdSchema,
  response: z.object({
    clientDataJSON: z.string(),
    authenticatorData: z.string(),
    signature: z.string(),
    userHandle: optional(z.string()),
  }),
});

export function knownTransports(given: readonly string[]): (typeof TRANSPORTS)[number][] {
  return TRANSPORTS.filter((transport) => given.includes(transport));
}

const envelopeOf = (id: string): Omit<RegistrationResponseJSON, 'response'> => ({
  id,
  rawId: id,
  type: 'public-key',
  clientExtensionResults: {},
});

/** Throws for anything else, as the next does. */
export async function parseRegistration(json: string): Promise<RegistrationResponseJSON> {
  const { id, response } = registration.parse(JSON.parse(json));
  const { decodeAttestationObject, isoBase64URL } = await import('@simplewebauthn/server/helpers');
  const attestation = decodeAttestationObject(isoBase64URL.toBuffer(response.attestationObject));
  const isSelfSigned = attestation.get('fmt') === 'packed' && attestation.get('attStmt').get('x5c') === undefined;
  // We ask for no certificates. To check one, the library would fetch revocation lists, past our address deny list.
  if (attestation.get('fmt') !== 'none' && !isSelfSigned) throw new Error('The attestation has a certificate');
  return { ...envelopeOf(id), response };
}

export function parseAssertion(json: string): AuthenticationResponseJSON {
  const { id, response } = assertion.parse(JSON.parse(json));
  return { ...envelopeOf(id), response };
}
