import {
  ClientAddresses,
  forbidden,
  fromRequest,
  invalidParam,
  MatrixError,
  Public,
  queryInteger,
  validate,
  type RateLimitName,
} from '@ganglion/platform';
import { isUserId } from '@ganglion/protocol';
import { Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { AdminAccess } from '../appservices/admin-access.ts';
import type { AppService } from '../appservices/app-service.ts';
import { AppServices } from '../appservices/app-services.ts';
import { AccountRestrictions } from './account-restrictions.ts';
import { keyOf } from './assertion.ts';
import { Authenticator } from './authenticator.ts';
import { LastSeen } from './last-seen.ts';
import { RouteLimits } from './route-limits.ts';
import { serviceBehind, unknownToken, type Session } from './session.ts';

export { Public };

/** The route works without an access token, and checks one that it is given. `Caller` may then be undefined. */
export const MaybeCaller = Reflector.createDecorator<undefined, true>({ transform: () => true });

/** The route is among those that the spec opens to guests. */
export const GuestsAllowed = Reflector.createDecorator<undefined, true>({ transform: () => true });

/** The route gives the events of any room that its user is in. For an admin, that includes the admin room. */
export const ReadsAllRooms = Reflector.createDecorator<undefined, true>({ transform: () => true });

/** Counts the request against a limit: for its user, or on a public route for its address. */
export const RateLimited = Reflector.createDecorator<RateLimitName>();

type TokenRequest = FastifyRequest<{ Querystring: { access_token?: unknown }; Params: { roomId?: string } }>;

const assertionQuery = z.object({
  user_id: z.string().refine(isUserId, 'expected a user ID').optional(),
  device_id: z.string().optional(),
  'org.matrix.msc3202.device_id': z.string().optional(),
});
const timeQuery = z.object({ ts: queryInteger.pipe(z.int()).optional() });

/** For each request that has a token, the application service whose token it is. */
const bearers = new WeakMap<FastifyRequest, AppService | undefined>();
const sessions = new WeakMap<FastifyRequest, Session>();

/** For a guard that runs after this one. */
export const sessionOf = (request: FastifyRequest): Session | undefined => sessions.get(request);

/** The `Session` of the request's access token. */
export function Caller(): ParameterDecorator {
  return fromRequest(sessionOf);
}

/** The `ts` that an application service gives for an event. Anyone else's is ignored. */
export function AssertedTime(): ParameterDecorator {
  return fromRequest((request) => bearers.get(request) && validate(timeQuery, request.query, invalidParam).ts);
}

/** Gives the service whose token the request has, or throws the 401. */
export type FindService = () => AppService;

/** A `FindService`, for a public route that application services use in a way of their own. */
export function CallingService(): ParameterDecorator {
  return fromRequest((request): FindService => () => {
    const service = bearers.get(request);
    if (service) return service;
    throw bearers.has(request)
      ? unknownToken('That is not the token of an application service', false)
      : missingToken();
  });
}

function missingToken(): MatrixError {
  return new MatrixError(401, 'M_MISSING_TOKEN', 'Send an access token as "Authorization: Bearer <token>"');
}

export function tokenHashOf(request: FastifyRequest, authenticator: Authenticator): string | undefined {
  const header = request.headers.authorization;
  const token =
    header === undefined ? (request as TokenRequest).query.access_token : /^Bearer +(\S+)$/i.exec(header)?.[1];
  return typeof token === 'string' && token !== '' ? authenticator.hashOf(token) : undefined;
}

function assertionKeyOf(service: AppService, request: FastifyRequest): string {
  const query = validate(assertionQuery, request.query, invalidParam);
  const { user_id: userId = service.sender, device_id: deviceId = query['org.matrix.msc3202.device_id'] } = query;
  if (!service.has('users', userId)) throw forbidden(`${userId} is outside this application service's namespaces`);
  return keyOf({ appServiceId: service.id, userId, deviceId });
}

@Injectable()
export class AccessGuard implements CanActivate {
  constructor(
    private readonly reflector: Reflector,
    private readonly authenticator: Authenticator,
    private readonly services: AppServices,
    private readonly adminAccess: AdminAccess,
    private readonly restrictions: AccountRestrictions,
    private readonly lastSeen: LastSeen,
    private readonly limits: RouteLimits,
    private readonly addresses: ClientAddresses,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = context.getArgByIndex<TokenRequest>(0);
    const handler = context.getHandler();
    let session: Session | undefined;
    const has = (mark: typeof Public): boolean =>
      this.reflector.getAllAndOverride<true | undefined>(mark, [handler, context.getClass()]) === true;
    const hasToken = request.headers.authorization !== undefined || request.query.access_token !== undefined;
    if (this.services.isStale) await this.services.refresh();
    const tokenHash = tokenHashOf(request, this.authenticator);
    const service = tokenHash === undefined ? undefined : this.services.byToken(tokenHash);
    if (tokenHash !== undefined) bearers.set(request, service);
    if (!has(Public) && (hasToken || !has(MaybeCaller))) {
      if (tokenHash === undefined) throw missingToken();
      session = await this.authenticator.require(service ? assertionKeyOf(service, request) : tokenHash);
      if (session.isGuest && !has(GuestsAllowed) && !has(MaybeCaller)) {
        throw new MatrixError(403, 'M_GUEST_ACCESS_FORBIDDEN', 'Guests may not do that');
      }
      await this.restrictions.admit(session.userId, has);
      const serviceId = serviceBehind(session);
      if (serviceId !== undefined) await this.admitService(serviceId, session, request, has(ReadsAllRooms));
      sessions.set(request, session);
      if (session.deviceId !== '') this.lastSeen.note(session, request.raw);
    }
    if (service && (!service.isRateLimited || session?.userId === service.sender)) return true;
    const limit = this.reflector.get<RateLimitName | undefined>(RateLimited, handler);
    if (limit !== undefined)
      await this.limits.take(limit, session?.userId ?? this.addresses.networkOf(request.raw), request);
    return true;
  }

  private async admitService(
    id: string,
    { userId }: Session,
    { params }: TokenRequest,
    readsAllRooms: boolean,
  ): Promise<void> {
    this.adminAccess.checkUser(id, userId);
    if (params.roomId !== undefined) await this.adminAccess.checkRoom(id, params.roomId);
    if (readsAllRooms) await this.adminAccess.checkAllRooms(id, userId);
  }
}
