import { Logger, MatrixError, OutboundError } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { AppService } from './app-service.ts';
import { AppServices } from './app-services.ts';
import { isSuccess, ServiceClient } from './service-client.ts';

const TIMEOUT_MS = 10_000;
const ALIAS_ATTEMPTS = 3;

/** Asks services about users and aliases that do not exist, which they may create before they answer. */
@Injectable()
export class ServiceQueries {
  constructor(
    private readonly services: AppServices,
    private readonly client: ServiceClient,
    private readonly logger: Logger,
  ) {}

  /** Whether a service says that the alias now exists. Throws the spec's 408 if one that might gave no answer. */
  async provideAlias(alias: string): Promise<boolean> {
    let isUnanswered = false;
    for (const service of this.services.listening.filter((each) => each.has('aliases', alias))) {
      let exists: boolean | undefined;
      for (let attempt = 0; attempt < ALIAS_ATTEMPTS && exists === undefined; attempt++) {
        exists = await this.ask(service, `/rooms/${encodeURIComponent(alias)}`);
      }
      if (exists) return true;
      isUnanswered ||= exists === undefined;
    }
    if (isUnanswered) throw new MatrixError(408, 'M_UNKNOWN', 'The application service for that alias does not answer');
    return false;
  }

  async provideUser(service: AppService, userId: string, signal: AbortSignal): Promise<void> {
    await this.ask(service, `/users/${encodeURIComponent(userId)}`, signal);
  }

  private async ask(service: AppService, path: string, signal?: AbortSignal): Promise<boolean | undefined> {
    try {
      return isSuccess(await this.client.call(service, path, { timeoutMs: TIMEOUT_MS, signal }));
    } catch (error) {
      if (!(error instanceof OutboundError)) throw error;
      this.logger.info({ appservice: service.id, reason: error.message }, 'A query to an application service failed');
      return undefined;
    }
  }
}
