import { forbidden, MatrixError, rateLimited } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';

interface Details {
  readonly status?: number;
  readonly body?: JsonObject;
  readonly isRefusedByPolicy?: boolean;
  readonly retryAfterMs?: number;
  readonly cause?: unknown;
}

const isErrcode = (text: string | undefined): text is `M_${string}` => text?.startsWith('M_') ?? false;

/** A request to another server failed. It is no `HttpError`: a peer's 401 must never log a client out. */
export class FederationError extends Error {
  override readonly name = 'FederationError';
  /** Undefined if the server was not reached or did not answer in time. A success with a bad body counts as 502. */
  readonly status: number | undefined;
  readonly errcode: string | undefined;
  readonly body: JsonObject;
  /** Our own settings forbid talking to the server. */
  readonly isRefusedByPolicy: boolean;
  /** How long the server has asked us to wait. 0 if it has not. */
  readonly retryAfterMs: number;

  constructor(
    readonly destination: string,
    message: string,
    { status, body = {}, isRefusedByPolicy = false, retryAfterMs = 0, cause }: Details = {},
  ) {
    super(`${destination}: ${message}`, { cause });
    this.status = status;
    this.body = body;
    this.errcode = typeof body.errcode === 'string' ? body.errcode : undefined;
    this.isRefusedByPolicy = isRefusedByPolicy;
    this.retryAfterMs = retryAfterMs;
  }

  /** The server lacks the endpoint. */
  get isUnrecognized(): boolean {
    if (this.errcode === undefined) return this.status === 404;
    return this.errcode === 'M_UNRECOGNIZED' && [400, 404, 405].includes(this.status ?? 0);
  }

  /** What to tell the client on whose behalf the request was made. It learns nothing about our network. */
  toClientError(): MatrixError {
    const { destination, status = 0, errcode, body } = this;
    if (this.isRefusedByPolicy) return forbidden(`This server does not federate with ${destination}`);
    if (status === 429 && this.retryAfterMs > 0) return rateLimited(this.retryAfterMs);
    if ([400, 403, 404].includes(status) && isErrcode(errcode)) {
      const message = typeof body.error === 'string' ? body.error : `${destination} refused the request`;
      return new MatrixError(
        status,
        errcode,
        message,
        typeof body.room_version === 'string' ? { room_version: body.room_version } : {},
      );
    }
    return new MatrixError(
      502,
      'M_UNKNOWN',
      status === 0 ? `Cannot reach ${destination}` : `${destination} gave no usable answer`,
    );
  }
}
