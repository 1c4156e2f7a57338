import { createHmac, timingSafeEqual } from 'node:crypto';

/** A macaroon is a series of packets, each with its length in four hexadecimal digits. The first makes this prefix. */
const PREFIX = 'MDA';
const MAX_LENGTH = 2048;
const LENGTH_DIGITS = 4;
const USER_CAVEAT = 'user_id = ';
const FIXED_CAVEATS = ['gen = 1', 'type = access', 'guest = true'];

/**
 * Synapse does not store its guests' tokens. An import gives each guest a row in `access_tokens` with this in place of
 * a hash, which never has a colon. So the session ends as any other does.
 */
export const GUEST_KEY_PREFIX = 'macaroon:';

const hmac = (key: Buffer | string, data: Buffer | string): Buffer => createHmac('sha256', key).update(data).digest();

function packetsOf(bytes: Buffer): { name: string; value: Buffer }[] {
  const packets = [];
  for (let start = 0; start < bytes.length;) {
    const end = start + Number.parseInt(bytes.toString('latin1', start, start + LENGTH_DIGITS), 16);
    const space = bytes.indexOf(' ', start + LENGTH_DIGITS);
    if (!(space > start && space < end && end <= bytes.length)) return [];
    const name = bytes.toString('latin1', start + LENGTH_DIGITS, space);
    packets.push({ name, value: bytes.subarray(space + 1, end - 1) });
    start = end;
  }
  return packets;
}

/** The guest to whom Synapse gave this token, if it did. */
export function guestOfMacaroon(token: string, secret: string): string | undefined {
  if (!token.startsWith(PREFIX) || token.length > MAX_LENGTH) return undefined;
  const [, identifier, ...caveats] = packetsOf(Buffer.from(token, 'base64url'));
  const signature = caveats.pop();
  if (identifier === undefined || signature === undefined) return undefined;
  const expected = [identifier, ...caveats].reduce(
    (key, { value }) => hmac(key, value),
    hmac('macaroons-key-generator', /^hex:[\da-f]{64}$/.test(secret) ? Buffer.from(secret.slice(4), 'hex') : secret),
  );
  if (signature.value.length !== expected.length || !timingSafeEqual(signature.value, expected)) return undefined;

  // Whoever holds a macaroon can add caveats to it, such as a second user.
  const texts = caveats.map(({ value }) => value.toString());
  const [user, ...others] = texts.filter((text) => !FIXED_CAVEATS.includes(text) && !text.startsWith('nonce = '));
  const isGuestToken = others.length === 0 && FIXED_CAVEATS.every((caveat) => texts.includes(caveat));
  return isGuestToken && user?.startsWith(USER_CAVEAT) ? user.slice(USER_CAVEAT.length) : undefined;
}
