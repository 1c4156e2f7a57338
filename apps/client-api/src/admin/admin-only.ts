import type { Actor } from '@ganglion/admin';
import { fromRequest } from '@ganglion/platform';
import { NotIfSuspended, ServerAdmins, sessionOf } from '@ganglion/users';
import {
  applyDecorators,
  Controller,
  Injectable,
  UseGuards,
  type CanActivate,
  type ExecutionContext,
} from '@nestjs/common';

export const SYNAPSE_ADMIN = '/_synapse/admin';

@Injectable()
class AdminGuard implements CanActivate {
  constructor(private readonly admins: ServerAdmins) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    await this.admins.require(sessionOf(context.getArgByIndex(0)));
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
