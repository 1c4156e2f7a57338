import { checked, boundedString, jsonMap, jsonObject, optional, sha256 } from '@ganglion/platform';
import { canonicalJson, decodeBase64, isBase64, MAX_ID_BYTES, type JsonObject } from '@ganglion/protocol';
import { z } from 'zod';

/** Keys of today's algorithms take under 1 KiB with their signatures. */
const MAX_KEY_BYTES = 16 * 1024;
/** What a key counts for beyond its text: the rest of its row, and a signature. */
export const KEY_OVERHEAD_BYTES = 256;
const ED25519_KEY_BYTES = 32;

export const USAGES = ['master', 'self_signing', 'user_signing'] as const;
export type Usage = (typeof USAGES)[number];

/** A key as it is stored, and as others will get it. */
export interface EncodedKey {
  readonly json: string;
  readonly digest: string;
}

export interface DeviceIdentity extends EncodedKey {
  readonly userId: string;
  readonly deviceId: string;
  /** Names the public keys alone. */
  readonly fingerprint: string;
}

export interface CrossSigningKey extends EncodedKey {
  readonly userId: string;
  readonly publicKey: string;
  readonly object: JsonObject;
}

/** A one-time or fallback key. */
export interface PreKey extends EncodedKey {
  readonly algorithm: string;
  readonly keyId: string;
}

/** Names what a signature on the object covers. */
export function digestOf({ signatures, unsigned, ...covered }: JsonObject): string {
  return sha256(canonicalJson(covered, { lenientNumbers: true }));
}

function encode({ unsigned, ...object }: JsonObject): EncodedKey {
  return { json: canonicalJson(object, { lenientNumbers: true }), digest: digestOf(object) };
}

/**
 * Checks an object's fields, and keeps it whole: signatures also cover the fields that we do not know. A field that
 * is missing inside a key makes the key malformed, and is not a missing parameter of the request.
 */
function keyObject<Fields>(schema: z.ZodType<Fields>): z.ZodType<{ object: JsonObject; fields: Fields }> {
  return jsonObject
    .refine(
      (object) => Buffer.byteLength(JSON.stringify(object)) <= MAX_KEY_BYTES,
      `expected at most ${MAX_KEY_BYTES} bytes`,
    )
    .transform((object, context) => {
      const { success, data, error } = checked(schema, object);
      if (success) return { object, fields: data };
      for (const { path, message } of error.issues) context.addIssue({ code: 'custom', path, message, input: object });
      return z.NEVER;
    });
}

const strings = jsonMap(z.string(), z.string());
const signatures = jsonMap(z.string(), strings);

export const deviceIdentity: z.ZodType<DeviceIdentity> = keyObject(
  z.object({ user_id: z.string(), device_id: z.string(), algorithms: z.array(z.string()), keys: strings, signatures }),
).transform(({ object, fields }) => ({
  ...encode(object),
  userId: fields.user_id,
  deviceId: fields.device_id,
  fingerprint: sha256(canonicalJson(Object.fromEntries(fields.keys))),
}));

const soleEd25519Key = strings.transform((keys, context) => {
  const [keyId, key = ''] = [...keys][0] ?? [];
  const isKey = isBase64(key) && decodeBase64(key).length === ED25519_KEY_BYTES;
  if (keys.size === 1 && isKey && keyId === `ed25519:${key}`) return key;
  context.addIssue('expected one Ed25519 public key, named ed25519:<key>');
  return z.NEVER;
});

export function crossSigningKey(usage: Usage): z.ZodType<CrossSigningKey> {
  const usages = z.array(z.string()).refine((list) => list.includes(usage), `expected to include "${usage}"`);
  const schema = z.object({
    user_id: z.string(),
    usage: usages,
    keys: soleEd25519Key,
    signatures: optional(signatures),
  });
  return keyObject(schema).transform(({ object, fields }) => ({
    ...encode(object),
    userId: fields.user_id,
    publicKey: fields.keys,
    object,
  }));
}

const preKeyName = boundedString(MAX_ID_BYTES).regex(/^[^:]+:./s, 'expected a name such as <algorithm>:<key ID>');

const preKey = z.union(
  [
    boundedString(MAX_KEY_BYTES).transform((key) => ({ json: JSON.stringify(key), digest: digestOf({ key }) })),
    keyObject(z.object({ key: z.string(), signatures })).transform(({ object }) => encode(object)),
  ],
  `expected a string, or an object with key and signatures, of at most ${MAX_KEY_BYTES} bytes`,
);

export const preKeys: z.ZodType<PreKey[]> = jsonMap(preKeyName, preKey).transform((keys) =>
  [...keys].map(([name, key]) => {
    const colon = name.indexOf(':');
    return { ...key, algorithm: name.slice(0, colon), keyId: name.slice(colon + 1) };
  }),
);
