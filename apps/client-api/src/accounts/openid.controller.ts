import { CLIENT_V3, Config, forbidden, MatrixError, PathParams, Post, QueryParams } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Caller, Public, RateLimited, ShortLivedTokens, type Session } from '@ganglion/users';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import { userId } from '../params.ts';

const userPath = z.object({ userId });
const userInfoQuery = z.object({ access_token: z.string().optional() });

/** Lets a user prove their ID to another service, such as a widget or a call server. */
@Controller()
export class OpenIdController {
  constructor(
    private readonly config: Config,
    private readonly tokens: ShortLivedTokens,
  ) {}

  @Post(`${CLIENT_V3}/user/:userId/openid/request_token`)
  @RateLimited('account')
  async requestToken(
    @Caller() session: Session,
    @PathParams(userPath) path: z.infer<typeof userPath>,
  ): Promise<JsonObject> {
    if (path.userId !== session.userId) throw forbidden('You may ask only for a token of your own');
    const { openid_token_ttl: seconds, server_name: serverName } = this.config.settings;
    return {
      access_token: await this.tokens.issue('openid', session.userId, seconds * 1000),
      token_type: 'Bearer',
      matrix_server_name: serverName,
      expires_in: seconds,
    };
  }

  @Get('_matrix/federation/v1/openid/userinfo')
  @Public()
  async userInfo(@QueryParams(userInfoQuery) query: z.infer<typeof userInfoQuery>): Promise<JsonObject> {
    if (query.access_token === undefined) throw new MatrixError(401, 'M_MISSING_TOKEN', 'access_token is required');
    const sub = await this.tokens.ownerOf('openid', query.access_token);
    if (sub === undefined) throw new MatrixError(401, 'M_UNKNOWN_TOKEN', 'Unknown or expired OpenID token');
    return { sub };
  }
}
