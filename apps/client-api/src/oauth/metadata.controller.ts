import { CLIENT_UNSTABLE, Config, OAUTH_METADATA_PATH, succeeds } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import {
  ENDPOINTS,
  IdTokenKey,
  issuerOf,
  Providers,
  Public,
  RegistrationPolicy,
  requireOAuth,
  serverMetadata,
} from '@ganglion/users';
import { Controller, Get, Req } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';

const MSC2965 = `${CLIENT_UNSTABLE}/org.matrix.msc2965`;

@Controller()
@Public()
export class MetadataController {
  constructor(
    private readonly config: Config,
    private readonly policy: RegistrationPolicy,
    private readonly providers: Providers,
    private readonly key: IdTokenKey,
  ) {}

  /** Element Web on matrix-js-sdk 41 reads the OpenID Connect document whenever it restores a session. */
  @Get([
    OAUTH_METADATA_PATH,
    `${MSC2965}/auth_metadata`,
    '/.well-known/openid-configuration',
    '/.well-known/oauth-authorization-server',
  ])
  async metadata(@Req() { routeOptions }: FastifyRequest): Promise<JsonObject> {
    requireOAuth(this.config.settings);
    const maySignUp = this.providers.registering.length > 0 || (await succeeds(this.policy.requireOpen()));
    return serverMetadata(this.config.settings, { maySignUp, isStable: routeOptions.url === OAUTH_METADATA_PATH });
  }

  @Get(`${MSC2965}/auth_issuer`)
  issuer(): JsonObject {
    requireOAuth(this.config.settings);
    return { issuer: issuerOf(this.config.settings) };
  }

  @Get(ENDPOINTS.keys)
  async keys(): Promise<object> {
    requireOAuth(this.config.settings);
    return { keys: [await this.key.publicJwk()] };
  }
}
