import { JsonBody, optional, Post } from '@ganglion/platform';
import { Public, RateLimited, SecondFactors, SharedSecretRegistration } from '@ganglion/users';
import { Controller, Get, Req } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { newPassword } from '../fields.ts';
import { Logins, type LoginResponse } from '../logins.ts';

const registerBody = z.object({
  nonce: z.string(),
  username: z.string(),
  password: newPassword.refine((text) => !text.includes('\0'), 'may not hold NUL'),
  admin: optional(z.boolean()),
  displayname: optional(z.string().min(1).max(256)),
  user_type: z.null('this server has no user types').optional(),
  mac: z.string(),
});

@Controller('_synapse/admin/v1/register')
export class SharedSecretController {
  constructor(
    private readonly registration: SharedSecretRegistration,
    private readonly logins: Logins,
    private readonly factors: SecondFactors,
  ) {}

  @Get()
  @Public()
  @RateLimited('registration')
  async nonce(): Promise<{ nonce: string }> {
    return { nonce: await this.registration.issueNonce() };
  }

  /** The limit on nonces is the limit on attempts. */
  @Post()
  @Public()
  async register(
    @JsonBody(registerBody) body: z.infer<typeof registerBody>,
    @Req() request: FastifyRequest,
  ): Promise<LoginResponse> {
    const userId = await this.registration.register(body);
    // An error would tell the operator's script that there is no account.
    if (await this.factors.isRequiredOf(userId)) return this.logins.withoutLogin(userId);
    return this.logins.logIn({ userId }, {}, request);
  }
}
