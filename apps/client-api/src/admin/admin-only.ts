import type { Actor } from '@ganglion/admin';
import { forbidden, fromRequest } from '@ganglion/platform';
import { grantsAdminApi, NotIfSuspended, ServerAdmins, sessionOf } from '@ganglion/users';
import {
  applyDecorators,
  Controller,
  Injectable,
  UseGuards,
  type CanActivate,
  type ExecutionContext,
} from '@nestjs/common';
import type { FastifyRequest } from 'fastify';

export const SYNAPSE_ADMIN = '/_synapse/admin';

@Injectable()
class AdminGuard implements CanActivate {
  constructor(private readonly admins: ServerAdmins) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = context.getArgByIndex<FastifyRequest>(0);
    const session = sessionOf(request);
    await this.admins.require(session);
    // The spec's scope covers the whole client-server API, with its few routes for admins.
    const isClientApi = request.routeOptions.url?.startsWith('/_matrix/client/') === true;
    if (session?.oauthScope !== undefined && !isClientApi && !grantsAdminApi(session.oauthScope)) {
      throw forbidden('This session has not been granted the admin scope');
    }
    return true;
  }
}

/**
 * A controller whose routes refuse everyone but admins who are not suspended, before anything of the request is read.
 */
export function AdminController(prefix: string = SYNAPSE_ADMIN): ClassDecorator {
  return applyDecorators(Controller(prefix), NotIfSuspended(), UseGuards(AdminGuard));
}

/** The caller, as the `Actor` of an operation. */
export function ActingAdmin(): ParameterDecorator {
  return fromRequest((request): Actor => ({ via: 'http', userId: sessionOf(request)?.userId }));
}
