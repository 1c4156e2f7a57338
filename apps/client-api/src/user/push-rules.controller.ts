import {
  actionsSchema,
  PushRules,
  RULE_KINDS,
  type Placement,
  type PushRule,
  type RuleDefinition,
  type RuleName,
  type Ruleset,
} from '@ganglion/notifications';
import {
  boundedString,
  CLIENT_V3,
  JsonBody,
  jsonList,
  jsonObject,
  notFound,
  optional,
  PathParams,
  QueryParams,
  validate,
} from '@ganglion/platform';
import { MAX_ID_BYTES } from '@ganglion/protocol';
import { Caller, GuestsAllowed, RateLimited, type Session } from '@ganglion/users';
import { Controller, Delete, Get, Put } from '@nestjs/common';
import { z } from 'zod';
import type { Empty } from '../params.ts';

const RULE = 'global/:kind/:ruleId';
const newRule = z.object({ kind: z.enum(RULE_KINDS), ruleId: boundedString(MAX_ID_BYTES).min(1) });
/** There is no rule of an unknown kind. */
const Existing = (): ParameterDecorator =>
  PathParams(z.unknown().transform((path) => validate(newRule, path, () => notFound('You have no such push rule'))));

const placement = z.object({ before: z.string().optional(), after: z.string().optional() });
const enabledBody = z.object({ enabled: z.boolean() });
const actionsBody = z.object({ actions: actionsSchema });
const condition = jsonObject.refine(({ kind }) => typeof kind === 'string', 'kind: expected a string');
const ruleBody = actionsBody.extend({ conditions: optional(jsonList(condition)), pattern: optional(z.string()) });

@Controller(`${CLIENT_V3}/pushrules`)
export class PushRulesController {
  constructor(private readonly rules: PushRules) {}

  @Get()
  @GuestsAllowed()
  async all(@Caller() session: Session): Promise<{ global: Ruleset }> {
    return { global: await this.rules.of(session.userId) };
  }

  @Get('global')
  global(@Caller() session: Session): Promise<Ruleset> {
    return this.rules.of(session.userId);
  }

  @Get(RULE)
  rule(@Caller() session: Session, @Existing() name: RuleName): Promise<PushRule> {
    return this.rules.get(session.userId, name);
  }

  @Put(RULE)
  @RateLimited('user_data')
  async put(
    @Caller() session: Session,
    @PathParams(newRule) name: RuleName,
    @QueryParams(placement) place: Placement,
    @JsonBody(ruleBody) definition: RuleDefinition,
  ): Promise<Empty> {
    await this.rules.put(session.userId, name, definition, place);
    return {};
  }

  @Delete(RULE)
  @RateLimited('user_data')
  async delete(@Caller() session: Session, @Existing() name: RuleName): Promise<Empty> {
    await this.rules.delete(session.userId, name);
    return {};
  }

  @Get(`${RULE}/enabled`)
  async enabled(@Caller() session: Session, @Existing() name: RuleName): Promise<Pick<PushRule, 'enabled'>> {
    return { enabled: (await this.rule(session, name)).enabled };
  }

  @Put(`${RULE}/enabled`)
  @RateLimited('user_data')
  async enable(
    @Caller() session: Session,
    @Existing() name: RuleName,
    @JsonBody(enabledBody) change: z.infer<typeof enabledBody>,
  ): Promise<Empty> {
    await this.rules.amend(session.userId, name, change);
    return {};
  }

  @Get(`${RULE}/actions`)
  async actions(@Caller() session: Session, @Existing() name: RuleName): Promise<Pick<PushRule, 'actions'>> {
    return { actions: (await this.rule(session, name)).actions };
  }

  @Put(`${RULE}/actions`)
  @RateLimited('user_data')
  async act(
    @Caller() session: Session,
    @Existing() name: RuleName,
    @JsonBody(actionsBody) change: z.infer<typeof actionsBody>,
  ): Promise<Empty> {
    await this.rules.amend(session.userId, name, change);
    return {};
  }
}
