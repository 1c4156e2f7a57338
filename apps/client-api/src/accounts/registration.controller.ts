import { authSchema, Registration, RegistrationPolicy, SERVICE_TYPE } from '@ganglion/accounts';
import { CallingService, Public, RateLimited, type FindService } from '@ganglion/devices';
import { CLIENT_V1, CLIENT_V3, JsonBody, jsonObject, optional, Post, QueryParams, validate } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Controller, Get, Req } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { deviceFields, newPassword } from './fields.ts';
import { Logins, type LoginResponse } from './logins.ts';

const kindQuery = z.object({ kind: z.enum(['user', 'guest']).default('user') });

const userBody = deviceFields.extend({
  auth: authSchema,
  username: optional(z.string()),
  password: optional(newPassword),
  guest_access_token: optional(z.string()),
  inhibit_login: optional(z.boolean()),
});

const serviceBody = z.object({ username: z.string() });

/** The spec has every other field ignored. */
const guestBody = deviceFields.pick({ initial_device_display_name: true });

@Controller()
export class RegistrationController {
  constructor(
    private readonly registration: Registration,
    private readonly policy: RegistrationPolicy,
    private readonly logins: Logins,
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
    const fields = validate(userBody, body);
    const userId = await (body['type'] === SERVICE_TYPE
      ? this.registration.registerFor(service(), validate(serviceBody, body).username)
      : this.registration.register(fields));
    return fields.inhibit_login ? this.logins.withoutLogin(userId) : this.logins.logIn({ userId }, fields, request);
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
}
