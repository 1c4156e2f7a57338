const DIGITS = '0123456789ABCDEFGHJKMNPQRSTVWXYZ';

/** MAS stores an ID as a UUID, and shows the same 128 bits as a ULID: to clients, to providers and in its config. */
export function ulidOf(uuid: string): string {
  const inBase32 = BigInt(`0x${uuid.replaceAll('-', '')}`).toString(32);
  return inBase32.padStart(26, '0').replace(/./g, (digit) => DIGITS.charAt(parseInt(digit, 32)));
}
