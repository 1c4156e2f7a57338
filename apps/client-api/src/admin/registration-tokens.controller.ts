import { Admin, createToken, deleteToken, listTokens, showToken, updateToken, type Actor } from '@ganglion/admin';
import { JsonBody, PathParams, Post, queryBoolean, QueryParams } from '@ganglion/platform';
import { Delete, Get, Put } from '@nestjs/common';
import { z } from 'zod';
import type { Empty } from '../params.ts';
import { ActingAdmin, AdminController, SYNAPSE_ADMIN } from './admin-only.ts';

const createBody = z.object(createToken.args);
const limitsBody = createBody.pick({ uses_allowed: true, expiry_time: true });
const tokenPath = z.object({ token: z.string() });
type TokenPath = z.infer<typeof tokenPath>;

@AdminController(`${SYNAPSE_ADMIN}/v1/registration_tokens`)
export class RegistrationTokensController {
  constructor(private readonly admin: Admin) {}

  @Get()
  async list(
    @ActingAdmin() actor: Actor,
    @QueryParams(z.object({ valid: queryBoolean.optional() })) query: { valid?: boolean },
  ): Promise<object> {
    return { registration_tokens: await this.admin.run(listTokens, query, actor) };
  }

  @Post('new')
  create(
    @ActingAdmin() actor: Actor,
    @JsonBody(createBody, { mayBeEmpty: true }) body: z.infer<typeof createBody>,
  ): Promise<object> {
    return this.admin.run(createToken, body, actor);
  }

  @Get(':token')
  get(@ActingAdmin() actor: Actor, @PathParams(tokenPath) path: TokenPath): Promise<object> {
    return this.admin.run(showToken, path, actor);
  }

  @Put(':token')
  update(
    @ActingAdmin() actor: Actor,
    @PathParams(tokenPath) path: TokenPath,
    @JsonBody(limitsBody) limits: z.infer<typeof limitsBody>,
  ): Promise<object> {
    return this.admin.run(updateToken, { ...path, ...limits }, actor);
  }

  @Delete(':token')
  async delete(@ActingAdmin() actor: Actor, @PathParams(tokenPath) path: TokenPath): Promise<Empty> {
    await this.admin.run(deleteToken, path, actor);
    return {};
  }
}
