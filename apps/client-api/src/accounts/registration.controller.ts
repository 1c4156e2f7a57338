import { authSchema, Registration, RegistrationPolicy } from '@ganglion/accounts';
import { Public, RateLimited, Sessions } from '@ganglion/devices';
import {
  boundedString,
  CLIENT_V3,
  forbidden,
  JsonBody,
  optional,
  Post,
  QueryParams,
  ServerIdentity,
} from '@ganglion/platform';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import { deviceFields, type LoginResponse } from './device-fields.ts';

const kindQuery = z.object({ kind: z.enum(['user', 'guest']).default('user') });

const registerBody = z.object({
  auth: authSchema,
  username: optional(z.string()),
  password: optional(boundedString(1024).min(1)),
  inhibit_login: optional(z.boolean()),
  ...deviceFields,
});

@Controller()
export class RegistrationController {
  constructor(
    private readonly registration: Registration,
    private readonly policy: RegistrationPolicy,
    private readonly sessions: Sessions,
    private readonly identity: ServerIdentity,
  ) {}

  @Post(`${CLIENT_V3}/register`)
  @Public()
  @RateLimited('registration')
  async register(
    @QueryParams(kindQuery) { kind }: z.infer<typeof kindQuery>,
    @JsonBody(registerBody, { mayBeEmpty: true }) body: z.infer<typeof registerBody>,
  ): Promise<LoginResponse> {
    if (kind === 'guest') throw forbidden('This server has no guest accounts');
    const account = { user_id: await this.registration.register(body), home_server: this.identity.serverName };
    if (body.inhibit_login) return account;
    const login = await this.sessions.logIn(account.user_id, body.device_id, body.initial_device_display_name);
    return { ...account, access_token: login.accessToken, device_id: login.deviceId };
  }

  @Get(`${CLIENT_V3}/register/available`)
  @Public()
  @RateLimited('registration')
  async available(
    @QueryParams(z.object({ username: z.string() })) query: { username: string },
  ): Promise<{ available: true }> {
    await this.registration.checkAvailable(query.username);
    return { available: true };
  }

  @Get('_matrix/client/v1/register/m.login.registration_token/validity')
  @Public()
  @RateLimited('registration')
  async validity(@QueryParams(z.object({ token: z.string() })) query: { token: string }): Promise<{ valid: boolean }> {
    await this.policy.requireOpen();
    return { valid: await this.policy.isValidToken(query.token) };
  }
}
