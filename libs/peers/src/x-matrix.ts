import { canonicalInPieces } from '@ganglion/platform';
import { isServerName, signBytes, signedBytes, type JsonValue, type SigningKey } from '@ganglion/protocol';

export interface SignedRequest {
  readonly method: string;
  readonly uri: string;
  readonly origin: string;
  readonly destination: string;
  readonly content: JsonValue | undefined;
}

export interface XMatrix {
  readonly origin: string;
  readonly destination: string | undefined;
  readonly key: string;
  readonly sig: string;
}

/** One parameter of RFC 9110, section 11.2, and the commas around it. Older servers leave colons and Base64 unquoted. */
const PARAMETER = /[ \t,]*([\w!#$%&'*+.^`|~-]+)[ \t]*=[ \t]*(?:"((?:[^"\\]|\\.)*)"|([^\s",]+))[ \t]*(?:,[ \t,]*|$)/y;
const SCHEME = /X-Matrix +/iy;

export function requestBytes({ method, uri, origin, destination, content }: SignedRequest): Buffer {
  return signedBytes({ method, uri, origin, destination, content });
}

/** `content` sorts before the other names. */
const BEFORE_CONTENT = '{"content":';

/** `requestBytes` for a body that is text, and may be long. */
export function requestBytesWith(json: Buffer, request: Omit<SignedRequest, 'content'>): Promise<Buffer> {
  const others = requestBytes({ ...request, content: undefined }).toString();
  return canonicalInPieces(json, BEFORE_CONTENT, `,${others.slice(1)}`);
}

/** The canonical body within what `requestBytesWith` gave. */
export function contentIn(signed: Buffer): Buffer {
  return signed.subarray(BEFORE_CONTENT.length, signed.lastIndexOf(',"destination":'));
}

export function authorization(
  request: Omit<SignedRequest, 'origin'>,
  key: SigningKey,
  bytes: Buffer = requestBytes({ ...request, origin: key.serverName }),
): string {
  const sig = signBytes(bytes, key);
  return `X-Matrix origin="${key.serverName}",destination="${request.destination}",key="${key.keyId}",sig="${sig}"`;
}

/** The credentials in a header: several if headers were joined with commas, and none if it is malformed. */
export function parseAuthorization(header: string): XMatrix[] {
  let index = 0;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = index;
    const match = pattern.exec(header);
    if (match) index = pattern.lastIndex;
    return match;
  };
  const found: XMatrix[] = [];
  while (take(SCHEME)) {
    const values = new Map<string, string>();
    for (let match = take(PARAMETER); match; match = take(PARAMETER)) {
      const [, name = '', quoted, bare = ''] = match;
      if (values.has(name.toLowerCase())) return [];
      values.set(name.toLowerCase(), quoted?.replace(/\\(.)/g, '$1') ?? bare);
    }
    // The spec's examples say `sig`, and its list of parameters `signature`.
    const [origin, key, sig] = [values.get('origin'), values.get('key'), values.get('sig') ?? values.get('signature')];
    if (origin === undefined || !isServerName(origin) || key === undefined || sig === undefined) return [];
    found.push({ origin, destination: values.get('destination'), key, sig });
  }
  return index === header.length ? found : [];
}
