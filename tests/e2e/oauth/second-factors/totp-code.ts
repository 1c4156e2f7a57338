import { TOTP } from 'otpauth';

export const STEP_MS = 30_000;

/** The code of an `otpauth:` URI's secret, that many steps from now. */
export function totpCode(uri: string, steps = 0): string {
  const secret = new URL(uri).searchParams.get('secret')!;
  return new TOTP({ secret }).generate({ timestamp: Date.now() + steps * STEP_MS });
}
