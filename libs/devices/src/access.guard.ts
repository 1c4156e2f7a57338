import {
  ClientAddresses,
  fromRequest,
  MatrixError,
  Public,
  RateLimiter,
  sha256,
  type RateLimitName,
} from '@ganglion/platform';
import { Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import type { FastifyRequest } from 'fastify';
import { Authenticator } from './authenticator.ts';
import { LastSeen } from './last-seen.ts';
import type { Session } from './session.ts';

export { Public };

/** The route works without an access token, and checks one that it is given. `Caller` may then be undefined. */
export const MaybeCaller = Reflector.createDecorator<undefined, true>({ transform: () => true });

/** The route is among those that the spec opens to guests. */
export const GuestsAllowed = Reflector.createDecorator<undefined, true>({ transform: () => true });

/** Counts the request against a limit: for its user, or on a public route for its address. */
export const RateLimited = Reflector.createDecorator<RateLimitName>();

const sessions = new WeakMap<FastifyRequest, Session>();

/** The `Session` of the request's access token. */
export function Caller(): ParameterDecorator {
  return fromRequest((request) => sessions.get(request));
}

function accessTokenOf(request: FastifyRequest<{ Querystring: { access_token?: unknown } }>): string {
  const header = request.headers.authorization;
  const token = header === undefined ? request.query.access_token : /^Bearer +(\S+)$/i.exec(header)?.[1];
  if (typeof token === 'string' && token !== '') return token;
  throw new MatrixError(401, 'M_MISSING_TOKEN', 'Send an access token as "Authorization: Bearer <token>"');
}

@Injectable()
export class AccessGuard implements CanActivate {
  constructor(
    private readonly reflector: Reflector,
    private readonly authenticator: Authenticator,
    private readonly lastSeen: LastSeen,
    private readonly limiter: RateLimiter,
    private readonly addresses: ClientAddresses,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = context.getArgByIndex<Parameters<typeof accessTokenOf>[0]>(0);
    const handler = context.getHandler();
    let session: Session | undefined;
    const has = (mark: typeof Public): boolean =>
      this.reflector.getAllAndOverride<true | undefined>(mark, [handler, context.getClass()]) === true;
    const hasToken = request.headers.authorization !== undefined || request.query.access_token !== undefined;
    if (!has(Public) && (hasToken || !has(MaybeCaller))) {
      session = await this.authenticator.require(sha256(accessTokenOf(request)));
      if (session.isGuest && !has(GuestsAllowed) && !has(MaybeCaller)) {
        throw new MatrixError(403, 'M_GUEST_ACCESS_FORBIDDEN', 'Guests may not do that');
      }
      sessions.set(request, session);
      this.lastSeen.note(session, request.raw);
    }
    const limit = this.reflector.get<RateLimitName | undefined>(RateLimited, handler);
    if (limit !== undefined) await this.limiter.take(limit, session?.userId ?? this.addresses.networkOf(request.raw));
    return true;
  }
}
