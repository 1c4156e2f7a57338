import { ClientAddresses, RateLimiter } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { Page } from '../../pages/page.ts';
import type { Visit } from '../visit.ts';
import { Visits } from '../visits.ts';

/** Counts a form as a login from its address. Unlike `RateLimited`, it refuses with a page. */
@Injectable()
export class LimitedVisits {
  constructor(
    private readonly visits: Visits,
    private readonly limiter: RateLimiter,
    private readonly addresses: ClientAddresses,
  ) {}

  serve(reply: FastifyReply, build: (visit: Visit) => Page | Promise<Page>): Promise<Buffer> {
    return this.visits.serve(reply, async (visit) => {
      await this.limiter.take('login', this.addresses.networkOf(visit.request.raw));
      return build(visit);
    });
  }
}
