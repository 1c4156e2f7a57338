import { sha256 } from '@ganglion/platform';
import { Public, SignOn, UPSTREAM_RETURN_PATH } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { BEGIN_UPSTREAM_PATH, UPSTREAM_PATH, withQuery } from '../account-pages/paths.ts';
import { ownPage } from '../account-pages/visit.ts';
import { Visits } from '../account-pages/visits.ts';
import { redirection } from '../pages/page.ts';

/** Signs a browser in through an identity provider. */
@Controller()
@Public()
export class UpstreamController {
  constructor(
    private readonly visits: Visits,
    private readonly signOn: SignOn,
  ) {}

  @Get(UPSTREAM_PATH)
  leave(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, ({ query, csrfToken, next }) => {
      const provider = query.get('provider') ?? undefined;
      return redirection(withQuery(BEGIN_UPSTREAM_PATH, { provider, browser: sha256(csrfToken), next }));
    });
  }

  @Get(UPSTREAM_RETURN_PATH)
  arrive(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, async (visit) => {
      const { userId, next } = await this.signOn.arrive(visit.query.get('secret') ?? '', sha256(visit.csrfToken));
      return this.visits.signIn(visit, { userId, next: ownPage(next) });
    });
  }
}
