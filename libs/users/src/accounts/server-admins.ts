import type { MatrixError } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { AdminAccess, notAdminService } from '../appservices/admin-access.ts';
import { AccountRestrictions, userSuspended } from '../devices/account-restrictions.ts';
import { serviceBehind, type Session } from '../devices/session.ts';
import { AccountStore } from './account-store.ts';

/** Decides whether a request has an admin's power. That its user is an admin is not enough. */
@Injectable()
export class ServerAdmins {
  constructor(
    private readonly accounts: AccountStore,
    private readonly access: AdminAccess,
    private readonly restrictions: AccountRestrictions,
  ) {}

  async include(session: Session): Promise<boolean> {
    return (await this.accounts.find(session.userId))?.admin === true && (await this.obstacle(session)) === undefined;
  }

  async require(session: Session | undefined): Promise<void> {
    await this.accounts.requireAdmin(session?.userId ?? '');
    const obstacle = session && (await this.obstacle(session));
    if (obstacle) throw obstacle;
  }

  private async obstacle(session: Session): Promise<MatrixError | undefined> {
    const serviceId = serviceBehind(session);
    if (serviceId !== undefined && !this.access.isGivenTo(serviceId)) {
      return notAdminService(serviceId, "use an admin's power");
    }
    return (await this.restrictions.of(session.userId)).suspended ? userSuspended() : undefined;
  }
}
