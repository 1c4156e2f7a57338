import { ClientAddresses, Config, HttpError, jsonIn, Post, RateLimiter } from '@ganglion/platform';
import {
  ClientRegistration,
  DeviceGrant,
  ENDPOINTS,
  OAuthError,
  OAuthSessions,
  Public,
  requiredParameter,
  requireOAuth,
  TokenEndpoint,
  type TokenResponse,
} from '@ganglion/users';
import { Controller, Req, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';

const MAX_BODY_BYTES = 16 * 1024;

/** The endpoints that clients call. Their refusals are in OAuth's form, not Matrix's. */
@Controller()
@Public()
export class EndpointsController {
  constructor(
    private readonly config: Config,
    private readonly registration: ClientRegistration,
    private readonly tokens: TokenEndpoint,
    private readonly deviceGrant: DeviceGrant,
    private readonly sessions: OAuthSessions,
    private readonly limiter: RateLimiter,
    private readonly addresses: ClientAddresses,
  ) {}

  @Post(ENDPOINTS.registration)
  async register(@Res({ passthrough: true }) reply: FastifyReply): Promise<object> {
    const body = this.bodyOf(reply.request);
    await this.countAnonymous(reply.request);
    const client = await this.registration.register(jsonIn(body));
    void reply.code(201);
    return client;
  }

  @Post(ENDPOINTS.deviceAuthorization)
  async authoriseDevice(@Req() request: FastifyRequest): Promise<object> {
    const form = this.formOf(request);
    await this.countAnonymous(request);
    return this.deviceGrant.start(form, this.addresses.of(request.raw));
  }

  /** It has no limit per address: nothing here can be guessed, and a whole office refreshes from one. */
  @Post(ENDPOINTS.token)
  token(@Req() request: FastifyRequest): Promise<TokenResponse> {
    return this.tokens.answer(this.formOf(request), request.raw);
  }

  @Post(ENDPOINTS.revocation)
  async revoke(@Req() request: FastifyRequest): Promise<object> {
    await this.sessions.revoke(requiredParameter(this.formOf(request), 'token'));
    return {};
  }

  private bodyOf({ body }: FastifyRequest): Buffer {
    requireOAuth(this.config.settings);
    if (!Buffer.isBuffer(body)) return Buffer.alloc(0);
    if (body.length > MAX_BODY_BYTES) throw new OAuthError('invalid_request', 'the request is too large', 413);
    return body;
  }

  private formOf(request: FastifyRequest): URLSearchParams {
    return new URLSearchParams(this.bodyOf(request).toString());
  }

  private async countAnonymous({ raw }: FastifyRequest): Promise<void> {
    await this.limiter.take('login', `oauth:${this.addresses.networkOf(raw)}`).catch((error: unknown) => {
      if (!(error instanceof HttpError)) throw error;
      throw new HttpError(429, { error: 'temporarily_unavailable', error_description: error.message }, error.headers);
    });
  }
}
