import { Callers, type CallerId } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { AppServices } from '../appservices/app-services.ts';
import { tokenHashOf } from './access.guard.ts';
import { Authenticator } from './authenticator.ts';

/** Says whose shares a request with an access token uses. Whether it may do anything is for `AccessGuard`. */
@Injectable()
export class CallerIdentities {
  constructor(
    callers: Callers,
    private readonly authenticator: Authenticator,
    private readonly services: AppServices,
  ) {
    callers.identify = (request) => this.identify(request);
  }

  private async identify(request: FastifyRequest): Promise<CallerId | undefined> {
    const tokenHash = tokenHashOf(request, this.authenticator);
    if (tokenHash === undefined) return undefined;
    const service = this.services.byToken(tokenHash);
    if (service) return { kind: 'service', name: service.id };
    const session = await this.authenticator.require(tokenHash).catch(() => undefined);
    return session && { kind: 'account', name: session.userId };
  }
}
