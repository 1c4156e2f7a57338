import {
  CLIENT_V1,
  CLIENT_V3,
  forbidden,
  JsonBody,
  jsonObject,
  optional,
  Post,
  QueryParams,
  validate,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import {
  AuthRequests,
  CallingService,
  Public,
  RateLimited,
  Registration,
  RegistrationPolicy,
  SecondFactors,
  SERVICE_TYPE,
  Sessions,
  type FindService,
} from '@ganglion/users';
import { Controller, Get, Req } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { deviceFields, newPassword } from './fields.ts';
import { Logins, type LoginResponse, type ProvedAccount } from './logins.ts';

const kindQuery = z.object({ kind: z.enum(['user', 'guest']).default('user') });

const userBody = deviceFields.extend({
  username: optional(z.string()),
  password: optional(newPassword),
  guest_access_token: optional(z.string()),
  inhibit_login: optional(z.boolean()),
});

const REGISTER = { name: 'register', body: userBody, password: 'password' } as const;

const serviceBody = userBody.extend({ username: z.string() });

/** The spec has every other field ignored. */
const guestBody = deviceFields.pick({ initial_device_display_name: true });

@Controller()
export class RegistrationController {
  constructor(
    private readonly registration: Registration,
    private readonly policy: RegistrationPolicy,
    private readonly requests: AuthRequests,
    private readonly logins: Logins,
    private readonly factors: SecondFactors,
    private readonly sessions: Sessions,
  ) {}

  @Post(`${CLIENT_V3}/register`)
  @Public()
  @RateLimited('registration')
  async register(
    @QueryParams(kindQuery) { kind }: z.infer<typeof kindQuery>,
    @JsonBody(jsonObject, { mayBeEmpty: true }) body: JsonObject,
    @Req() request: FastifyRequest,
    @CallingService() service: FindService,
  ): Promise<LoginResponse> {
    if (kind === 'guest') {
      const device = validate(guestBody, body);
      return this.logins.logIn({ userId: await this.registration.registerGuest() }, device, request);
    }
    if (body['type'] === SERVICE_TYPE) {
      const [caller, fields] = [service(), validate(serviceBody, body)];
      const userId = await this.registration.registerFor(caller, fields.username);
      return this.finish({ userId, loggedInBy: caller.id }, fields, request);
    }
    const { fields, ...rest } = await this.requests.read(REGISTER, body);
    const isUpgrade = fields.guest_access_token !== undefined;
    if ((isUpgrade || !fields.inhibit_login) && this.factors.isRequiredFor({ admin: false })) {
      throw forbidden(`Every account on this server needs a second factor. ${this.factors.advice}`);
    }
    const userId = await this.registration.register({ ...fields, ...rest });
    // Only now is it known whether a setup token has made an admin. A guest's tokens would become that admin's.
    if (isUpgrade && (await this.factors.isRequiredOf(userId))) await this.sessions.logOutEverywhere(userId);
    return this.finish({ userId, isSingleFactor: true }, fields, request);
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

  @Get(`${CLIENT_V1}/register/m.login.registration_token/validity`)
  @Public()
  @RateLimited('registration')
  async validity(@QueryParams(z.object({ token: z.string() })) query: { token: string }): Promise<{ valid: boolean }> {
    await this.policy.requireOpen();
    return { valid: await this.policy.isValidToken(query.token) };
  }

  private async finish(
    account: ProvedAccount,
    fields: z.infer<typeof userBody>,
    request: FastifyRequest,
  ): Promise<LoginResponse> {
    return fields.inhibit_login
      ? this.logins.withoutLogin(account.userId)
      : this.logins.logIn(account, fields, request);
  }
}
