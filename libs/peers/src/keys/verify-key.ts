export interface VerifyKey {
  readonly publicKey: Uint8Array;
  readonly validUntilTs: number;
  /** It is among `old_verify_keys`, and so vouches for events, but not for requests. */
  readonly isOld: boolean;
}

/** One server's keys, by ID. */
export type KeySet = ReadonlyMap<string, VerifyKey>;

/** Something was signed with these keys, and one of them must be known, and valid at that time. */
export interface KeyNeed {
  readonly keyIds: readonly string[];
  readonly validAt: number;
}

export const isKeyId = (text: string): boolean => /^ed25519:[!-~]{1,200}$/.test(text);

/** Whether the keys settle the matter. Asking again does not extend a key that its server has retired. */
export function settles(keys: KeySet, { keyIds, validAt }: KeyNeed): boolean {
  const known = keyIds.map((keyId) => keys.get(keyId));
  return known.some((key) => key !== undefined && key.validUntilTs >= validAt) || known.every((key) => key?.isOld);
}
