import { z } from 'zod';

/** A point in the log: what lies at or below `position` is before it. */
export interface Token {
  readonly position: number;
  /** The last to-device message that the response held, and whose it was. Presenting the token acknowledges it. */
  readonly inbox?: { readonly deviceSerial: number; readonly position: number };
}

/** Clients store tokens, so every later release must read this format. A new one gets a new prefix. */
const FORMAT = /^g1_(\d{1,15})(?:_(\d{1,15})_(\d{1,15}))?$/;

export function formatToken({ position, inbox }: Token): string {
  return inbox ? `g1_${position}_${inbox.deviceSerial}_${inbox.position}` : `g1_${position}`;
}

function parseToken(text: string): Token | undefined {
  const [, position, deviceSerial, inboxPosition] = FORMAT.exec(text) ?? [];
  if (position === undefined) return undefined;
  if (deviceSerial === undefined) return { position: Number(position) };
  return { position: Number(position), inbox: { deviceSerial: Number(deviceSerial), position: Number(inboxPosition) } };
}

/** An optional token in a query. Some clients send an empty one for none. */
export const tokenParam = z
  .string()
  .transform((text, context) => {
    const token = parseToken(text);
    if (token === undefined && text !== '') context.addIssue('not a token from this server');
    return token;
  })
  .optional();
