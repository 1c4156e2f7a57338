import { forbidden, missingParam, optional, ServerIdentity, validate } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { AdminAccess } from '../../appservices/admin-access.ts';
import type { AppService } from '../../appservices/app-service.ts';
import { AppServices } from '../../appservices/app-services.ts';
import { AccountStore, type Account } from '../account-store.ts';
import { refused } from '../refusals.ts';

export const SERVICE_TYPE = 'm.login.application_service';

const names = z.object({
  identifier: optional(z.object({ type: z.literal('m.id.user'), user: z.string() })),
  user: optional(z.string()),
});

/** Lets an application service log in as one of its users. */
@Injectable()
export class ServiceLogin {
  constructor(
    private readonly services: AppServices,
    private readonly adminAccess: AdminAccess,
    private readonly accounts: AccountStore,
    private readonly identity: ServerIdentity,
  ) {}

  get offered(): boolean {
    return this.services.all.length > 0;
  }

  async check(service: AppService, body: JsonObject): Promise<Account & { loggedInBy: string }> {
    const { identifier, user: name = identifier?.user } = validate(names, body);
    if (name === undefined) throw missingParam('identifier.user');
    const userId = await this.accounts.idOf(name, this.identity.serverName);
    if (userId === undefined) throw forbidden('That is not a user of this server');
    this.services.checkInNamespace('users', userId, service.id);
    this.adminAccess.checkUser(service.id, userId);
    const account = await this.accounts.find(userId);
    if (account === undefined) throw forbidden(`The application service has not registered ${userId}`);
    if (account.deactivated) throw refused('deactivated');
    return { ...account, loggedInBy: service.id };
  }
}
