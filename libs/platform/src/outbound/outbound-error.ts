/**
 * - `denied`: the deny list has the address.
 * - `unreachable`: no connection was made, so nothing was sent.
 * - `broken`: the connection failed later, or the answer was not HTTP.
 */
export type OutboundFailure = 'denied' | 'unreachable' | 'broken' | 'timeout' | 'aborted' | 'too_large' | 'invalid';

export class OutboundError extends Error {
  override readonly name = 'OutboundError';

  constructor(
    readonly kind: OutboundFailure,
    message: string,
    cause?: unknown,
  ) {
    super(message, { cause });
  }
}
