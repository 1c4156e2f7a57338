import { z } from 'zod';

/** A point in the stream of typing and presence. An emptied Redis begins a new epoch. */
export interface EphemeralPoint {
  readonly epoch: number;
  readonly sequence: number;
}

/** A point in the log: what lies at or below `position` is before it. A negative one is in a gap of one room. */
export interface Token {
  readonly position: number;
  /** The last to-device message that the response held, and whose it was. Presenting the token acknowledges it. */
  readonly inbox?: { readonly deviceSerial: number; readonly position: number };
  readonly ephemeral?: EphemeralPoint;
  /** In a sliding sync's `pos`: names what the connection had been sent. */
  readonly connection?: string;
  /** It stands for one of Synapse's, so it does not tell which changes of device lists the client has heard of. */
  readonly isTranslated?: boolean;
}

export const NOT_A_TOKEN = 'not a token from this server';

/** Clients store tokens, so every later release must read this format. A new one gets a new prefix. */
const FORMAT =
  /^g1_(\d{1,15}|-[1-4]?\d{1,15})(?:_(\d{1,15})_(\d{1,15}))?(?:\.(\d{1,15})_(\d{1,15}))?(?:-([A-Za-z0-9]{1,32}))?$/;

export function formatToken({ position, inbox, ephemeral, connection }: Token): string {
  const inboxPart = inbox ? `_${inbox.deviceSerial}_${inbox.position}` : '';
  const ephemeralPart = ephemeral ? `.${ephemeral.epoch}_${ephemeral.sequence}` : '';
  return `g1_${position}${inboxPart}${ephemeralPart}${connection === undefined ? '' : `-${connection}`}`;
}

export function parseToken(text: string): Token | undefined {
  const [, position, serial, inboxPosition, epoch, sequence, connection] = FORMAT.exec(text) ?? [];
  if (position === undefined) return undefined;
  return {
    position: Number(position),
    inbox: serial === undefined ? undefined : { deviceSerial: Number(serial), position: Number(inboxPosition) },
    ephemeral: epoch === undefined ? undefined : { epoch: Number(epoch), sequence: Number(sequence) },
    connection,
  };
}

export const requiredToken = z.string().transform((text, context) => {
  const token = parseToken(text);
  if (token === undefined) context.addIssue(NOT_A_TOKEN);
  return token ?? z.NEVER;
});

/** An optional token in a query. Some clients send an empty one for none. */
export const tokenParam = z.preprocess((text) => (text === '' ? undefined : text), requiredToken.optional()).optional();
