import type { Readable } from 'node:stream';
import { FederationClient, FederationError, federationPath } from '@ganglion/peers';
import { MatrixError, notFound, Outbound, rateLimited, retryAfterMs, type OutboundResponse } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { essenceOf, parameterOf } from '../descriptions.ts';
import type { Mxc } from '../records/mxc.ts';
import { mediaPartOf, MultipartError, type Part } from './multipart.ts';

/** For the whole transfer. The gateway waits six minutes for an answer. */
const TIMEOUT_MS = 5 * 60 * 1000;
const MAX_REDIRECTS = 5;
const MAX_ERROR_BYTES = 16 * 1024;
const REDIRECTS = [301, 302, 303, 307, 308];

type Response = OutboundResponse<Readable>;

export interface Transfer {
  /** How long the peer is to wait for an upload that has not come yet. */
  readonly waitMs: number;
  /** Aborting it also closes every answer that was opened. */
  readonly signal: AbortSignal;
}

export const notYetUploaded = (): MatrixError =>
  new MatrixError(504, 'M_NOT_YET_UPLOADED', 'The content has not been uploaded yet');
export const remoteTooLarge = (): MatrixError =>
  new MatrixError(502, 'M_TOO_LARGE', 'The remote file is too large for this server');

async function errcodeOf({ body }: Response): Promise<string | undefined> {
  let text = '';
  for await (const chunk of body) if ((text += String(chunk)).length > MAX_ERROR_BYTES) break;
  return /"errcode"\s*:\s*"(\w+)"/.exec(text)?.[1];
}

function refusal(origin: string, { status, headers }: Response, errcode: string | undefined): Error {
  if (status === 429 && retryAfterMs(headers) > 0) return rateLimited(retryAfterMs(headers));
  if (errcode === 'M_NOT_YET_UPLOADED') return notYetUploaded();
  if (errcode === 'M_TOO_LARGE') return remoteTooLarge();
  if (status === 404 || status === 410) return notFound(`${origin} does not have that media`);
  return new FederationError(origin, `answered ${status}`, { status: 502 });
}

/** Asks another server for its media, in whichever way it speaks. The caller limits the size. */
@Injectable()
export class PeerMedia {
  constructor(
    private readonly client: FederationClient,
    private readonly outbound: Outbound,
  ) {}

  async open({ origin, mediaId }: Mxc, { waitMs, signal }: Transfer): Promise<Part> {
    const limits = { timeoutMs: TIMEOUT_MS, maxBytes: Infinity, signal };
    const follow = (location: string, base: string): Promise<Response> => {
      const url = URL.parse(location, base);
      if (url?.protocol !== 'https:') throw new FederationError(origin, 'redirected to no HTTPS URL', { status: 502 });
      return this.outbound.stream({ ...limits, url: url.href, redirects: MAX_REDIRECTS });
    };
    const ask = async (path: string, query: Record<string, string>, unsigned: boolean): Promise<Response> => {
      const response = await this.client.stream(origin, { ...limits, method: 'GET', path, query, unsigned });
      const { location } = response.headers;
      const isRedirect = REDIRECTS.includes(response.status) && typeof location === 'string';
      return isRedirect ? follow(location, `https://${origin}${path}`) : response;
    };
    const plain = async (response: Response): Promise<Part> => {
      if (response.status !== 200) throw refusal(origin, response, await errcodeOf(response));
      return response;
    };

    const query = { timeout_ms: String(waitMs) };
    const response = await ask(federationPath`/_matrix/federation/v1/media/download/${mediaId}`, query, false);
    if (response.status === 200) {
      const type = String(response.headers['content-type']);
      const boundary = parameterOf(type, 'boundary');
      if (essenceOf(type) !== 'multipart/mixed' || !boundary) throw new MultipartError('The answer is not multipart');
      const part = await mediaPartOf(response.body, boundary);
      const { location } = part.headers;
      return typeof location === 'string' ? plain(await follow(location, `https://${origin}`)) : part;
    }

    const errcode = await errcodeOf(response);
    // An older server, or the proxy before it, may say in any of these ways that it lacks the route.
    const isOlder = [400, 404, 405].includes(response.status) && (errcode ?? 'M_UNRECOGNIZED') === 'M_UNRECOGNIZED';
    if (!isOlder) throw refusal(origin, response, errcode);
    const legacy = federationPath`/_matrix/media/v3/download/${origin}/${mediaId}`;
    return plain(await ask(legacy, { ...query, allow_remote: 'false', allow_redirect: 'true' }, true));
  }
}
