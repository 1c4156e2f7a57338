import { AccountStore, RegistrationTokens, type RegistrationToken } from '@ganglion/accounts';
import { Caller, type Session } from '@ganglion/devices';
import {
  invalidParam,
  JsonBody,
  notFound,
  optional,
  PathParams,
  Post,
  queryBoolean,
  QueryParams,
  randomString,
  type MatrixError,
} from '@ganglion/platform';
import { Controller, Delete, Get, Put } from '@nestjs/common';
import { z } from 'zod';
import type { Empty } from '../../params.ts';

const DEFAULT_LENGTH = 16;

const limitsBody = z.object({
  uses_allowed: z.int().min(0).nullish(),
  expiry_time: z
    .int()
    .refine((time) => time > Date.now(), 'expected a time in the future')
    .nullish(),
});
const createBody = limitsBody.extend({
  token: optional(z.string().regex(/^[A-Za-z0-9._~-]{1,64}$/, 'expected 1 to 64 letters, digits or any of . _ ~ -')),
  length: optional(z.int().min(1).max(64)),
});
const listQuery = z.object({ valid: queryBoolean.optional() });
const tokenPath = z.object({ token: z.string() });
type TokenPath = z.infer<typeof tokenPath>;

const noSuchToken = (): MatrixError => notFound('There is no such registration token');

/** Synapse's routes, which admin tools know. */
@Controller('_synapse/admin/v1/registration_tokens')
export class RegistrationTokensController {
  constructor(
    private readonly accounts: AccountStore,
    private readonly tokens: RegistrationTokens,
  ) {}

  @Get()
  async list(
    @Caller() { userId }: Session,
    @QueryParams(listQuery) { valid }: z.infer<typeof listQuery>,
  ): Promise<{ registration_tokens: RegistrationToken[] }> {
    await this.accounts.requireAdmin(userId);
    return { registration_tokens: await this.tokens.list(valid) };
  }

  @Post('new')
  async create(
    @Caller() { userId }: Session,
    @JsonBody(createBody, { mayBeEmpty: true }) body: z.infer<typeof createBody>,
  ): Promise<RegistrationToken> {
    await this.accounts.requireAdmin(userId);
    const token = body.token ?? randomString(body.length ?? DEFAULT_LENGTH);
    if (!(await this.tokens.create(token, body))) throw invalidParam('That token exists already');
    return this.require(token);
  }

  @Get(':token')
  async get(@Caller() { userId }: Session, @PathParams(tokenPath) { token }: TokenPath): Promise<RegistrationToken> {
    await this.accounts.requireAdmin(userId);
    return this.require(token);
  }

  @Put(':token')
  async update(
    @Caller() { userId }: Session,
    @PathParams(tokenPath) { token }: TokenPath,
    @JsonBody(limitsBody) limits: z.infer<typeof limitsBody>,
  ): Promise<RegistrationToken> {
    await this.accounts.requireAdmin(userId);
    await this.tokens.update(token, limits);
    return this.require(token);
  }

  @Delete(':token')
  async delete(@Caller() { userId }: Session, @PathParams(tokenPath) { token }: TokenPath): Promise<Empty> {
    await this.accounts.requireAdmin(userId);
    if (!(await this.tokens.delete(token))) throw noSuchToken();
    return {};
  }

  private async require(token: string): Promise<RegistrationToken> {
    const found = await this.tokens.find(token);
    if (found === undefined) throw noSuchToken();
    return found;
  }
}
