import { Caller, type Session } from '@ganglion/devices';
import { CLIENT_V3, notFound, PathParams } from '@ganglion/platform';
import { defaultRules, RULE_KINDS, type PushRule, type Ruleset } from '@ganglion/push';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';

const rulePath = z.object({ kind: z.enum(RULE_KINDS), ruleId: z.string() });
type RulePath = z.infer<typeof rulePath>;

@Controller(`${CLIENT_V3}/pushrules`)
export class PushRulesController {
  @Get()
  all(@Caller() session: Session): { global: Ruleset } {
    return { global: defaultRules(session.userId) };
  }

  @Get('global')
  global(@Caller() session: Session): Ruleset {
    return defaultRules(session.userId);
  }

  @Get('global/:kind/:ruleId')
  rule(@Caller() session: Session, @PathParams(rulePath) { kind, ruleId }: RulePath): PushRule {
    const rule = defaultRules(session.userId)[kind].find((each) => each.rule_id === ruleId);
    if (rule === undefined) throw notFound('You have no such push rule');
    return rule;
  }

  @Get('global/:kind/:ruleId/enabled')
  enabled(@Caller() session: Session, @PathParams(rulePath) path: RulePath): Pick<PushRule, 'enabled'> {
    return { enabled: this.rule(session, path).enabled };
  }

  @Get('global/:kind/:ruleId/actions')
  actions(@Caller() session: Session, @PathParams(rulePath) path: RulePath): Pick<PushRule, 'actions'> {
    return { actions: this.rule(session, path).actions };
  }
}
