import { z } from 'zod';
import { NOT_A_TOKEN, parseToken, type Token } from './token.ts';

/** What one of Synapse's tokens says. It lies just after the event that has the stream ordering `stream`. */
export interface SynapseToken {
  readonly stream: number;
  /** With several event writers, those that are ahead of `stream` have reached this at most. */
  readonly furthest: number;
  /** If set, the token is a point in one room's order by depth and then stream ordering. */
  readonly depth?: number;
  /** The stream ID of the last to-device message that the client has been given. */
  readonly toDevice: number;
}

/** A token as a client presents it. `SynapseTokens` turns it into one of ours. */
export type GivenToken = Token | SynapseToken;

type Parser = (text: string) => SynapseToken | undefined;

const ROOM_KEY = /^(?:(?:s|t(\d{1,19})-)(-?\d{1,12})|m(\d{1,12})((?:~\d{1,9}\.\d{1,12})*)~?)$/;
const OTHER_KEY = /^(?:-?\d{1,19}|m\d[\d~.]*)$/;
/** Among the keys that follow the room's. */
const TO_DEVICE_KEY = 5;

const after = (stream: number, depth?: number): SynapseToken => ({ stream, furthest: stream, depth, toDevice: 0 });

/** `s57`, `t12-57` or `m57~2.59`, and the positions of Synapse's other streams, each after an underscore. */
export const parseStreamToken: Parser = (text) => {
  const [roomKey = '', ...keys] = text.split('_');
  const [isValid, depth, single, least, writers = ''] = ROOM_KEY.exec(roomKey) ?? [];
  const toDevice = Number(keys[TO_DEVICE_KEY] ?? 0);
  if (!isValid || !keys.every((key) => OTHER_KEY.test(key)) || Number.isNaN(toDevice)) return undefined;
  const stream = Number(single ?? least);
  const ahead = writers.match(/(?<=\.)\d+/g) ?? [];
  const furthest = ahead.reduce((most, each) => Math.max(most, Number(each)), stream);
  return { stream, furthest, depth: depth === undefined ? undefined : Number(depth), toDevice };
};

/** `12_57`: the depth and the stream ordering of the latest reply in the last thread that was listed. */
const parseThreadsToken: Parser = (text) => {
  const [, depth, stream] = /^(\d{1,19})_(-?\d{1,12})$/.exec(text) ?? [];
  return depth === undefined ? undefined : after(Number(stream) - 1, Number(depth));
};

/** The stream ordering of the last event that was listed. */
const parseNotificationsToken: Parser = (text) => (/^\d{1,12}$/.test(text) ? after(Number(text) - 1) : undefined);

/** Three lines in base64. The last has the time and the stream ordering of the last result. */
export const parseSearchToken: Parser = (text) => {
  const [, stream] = /^\w+\n.*\n-?\d+,(-?\d{1,12})$/.exec(Buffer.from(text, 'base64').toString()) ?? [];
  return stream === undefined ? undefined : after(Number(stream) - 1);
};

function either(parse: Parser): z.ZodType<GivenToken, string> {
  return z.string().transform((text, context) => {
    const token = parseToken(text) ?? parse(text);
    if (token === undefined) context.addIssue(NOT_A_TOKEN);
    return token ?? z.NEVER;
  });
}

/** Some clients send an empty token for none. */
const inQuery = (parse: Parser): z.ZodOptional<z.ZodType<GivenToken | undefined>> =>
  z.preprocess((text) => (text === '' ? undefined : text), either(parse).optional()).optional();

export const requiredStreamToken = either(parseStreamToken);
export const streamTokenParam = inQuery(parseStreamToken);
export const threadsTokenParam = inQuery(parseThreadsToken);
export const notificationsTokenParam = inQuery(parseNotificationsToken);
