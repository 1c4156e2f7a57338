import { jsonIn, MatrixError, Outbound, OutboundError, retryAfterMs, type OutboundRequest } from '@ganglion/platform';
import { isJsonObject, type JsonValue } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import type { AppService } from './app-service.ts';

const PREFIX = '/_matrix/app/v1';
const PING_TIMEOUT_MS = 15_000;

type Call = Pick<OutboundRequest, 'method' | 'body' | 'timeoutMs' | 'signal'>;

export interface ServiceAnswer {
  readonly status: number;
  readonly text: string;
  /** Nothing if the body is not JSON. */
  readonly json: JsonValue | undefined;
  /** How long the service has asked us to wait. */
  readonly retryAfterMs?: number;
}

export const isSuccess = ({ status }: ServiceAnswer): boolean => status >= 200 && status < 300;

function isUnknownRoute({ status, json }: ServiceAnswer): boolean {
  return [404, 405, 501].includes(status) && (!isJsonObject(json) || json['errcode'] === 'M_UNRECOGNIZED');
}

/** Calls services. Their URLs are the operator's choice, and usually private, so the deny list does not apply. */
@Injectable()
export class ServiceClient {
  constructor(private readonly outbound: Outbound) {}

  /** `path` follows the API's prefix. Falls back to the spec's legacy route, and throws only an `OutboundError`. */
  async call(service: AppService, path: string, call: Call): Promise<ServiceAnswer> {
    const answer = await this.request(service, PREFIX + path, call);
    if (!isUnknownRoute(answer)) return answer;
    return this.request(service, path.startsWith('/thirdparty/') ? `/_matrix/app/unstable${path}` : path, call);
  }

  /** Gives the milliseconds that the service took to answer. */
  async ping(service: AppService, transactionId: string | undefined): Promise<number> {
    if (service.url === undefined) throw new MatrixError(400, 'M_URL_NOT_SET', 'This application service has no URL');
    const started = performance.now();
    const call = {
      method: 'POST',
      body: JSON.stringify({ transaction_id: transactionId }),
      timeoutMs: PING_TIMEOUT_MS,
    } as const;
    const answer = await this.request(service, `${PREFIX}/ping`, call).catch((error: unknown) => {
      if (!(error instanceof OutboundError)) throw error;
      if (error.kind === 'timeout') throw new MatrixError(504, 'M_CONNECTION_TIMEOUT', error.message);
      throw new MatrixError(502, 'M_CONNECTION_FAILED', error.message);
    });
    if (isSuccess(answer)) return Math.round(performance.now() - started);
    const { status, text: body } = answer;
    throw new MatrixError(502, 'M_BAD_STATUS', `The application service answered with ${status}`, { status, body });
  }

  private async request({ url = '', hsToken }: AppService, path: string, call: Call): Promise<ServiceAnswer> {
    const { status, headers, body } = await this.outbound.request({
      ...call,
      url,
      path: (URL.parse(url)?.pathname ?? '').replace(/\/$/, '') + path,
      headers: {
        authorization: `Bearer ${hsToken}`,
        ...(call.body !== undefined && { 'content-type': 'application/json' }),
      },
      ignoresDenyList: true,
    });
    return { status, text: body.toString(), json: jsonIn(body), retryAfterMs: retryAfterMs(headers) };
  }
}
