import { Cache, invalidParam, MatrixError, Metrics, missingParam, notFound, tooLarge } from '@ganglion/platform';
import { AccountData, GLOBAL } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { compileRuleset, patternCostOf, type CompiledRules } from './compiled-rules.ts';
import { defaultRules, type PushRule, type RuleKind, type Ruleset } from './default-rules.ts';
import { OutlineRules } from './outline-rules.ts';
import { isDefaultId, parseStoredRules, PUSH_RULES, rulesetOf, type StoredRule } from './ruleset.ts';

export interface RuleName {
  readonly kind: RuleKind;
  readonly ruleId: string;
}

export type RuleDefinition = Pick<StoredRule, 'conditions' | 'pattern'> & Required<Pick<StoredRule, 'actions'>>;

export interface Placement {
  readonly before?: string;
  readonly after?: string;
}

/** One user's rules, compiled when they are first needed. */
interface Compiled {
  readonly json: string | undefined;
  readonly ruleset: () => Ruleset;
  forEvents?: CompiledRules;
  forOutlines?: OutlineRules;
}

/** Each rule costs time for every event that its user receives. */
const MAX_RULES = 5000;
const MAX_RULE_BYTES = 4096;
/** Of `globCost`. A keyword counts 1, and so does each pattern with a `*` that does not end it. */
const MAX_PATTERN_COST = 500;
/** What a rule takes in memory, compiled for events and for outlines, beyond a multiple of its text. */
const [RULE_BYTES, TEXT_FACTOR] = [600, 8];
const DEFAULT_RULE_COUNT = Object.values(defaultRules('')).flat().length;

const noSuchRule = (): MatrixError => notFound('You have no such push rule');
const is =
  ({ kind, ruleId }: RuleName) =>
  (rule: StoredRule) =>
    rule.kind === kind && rule.rule_id === ruleId;

function placeOf(rules: readonly StoredRule[], kind: RuleKind, { before, after }: Placement): number | undefined {
  const anchor = before ?? after;
  if (anchor === undefined) return undefined;
  const index = isDefaultId(anchor) ? -1 : rules.findIndex(is({ kind, ruleId: anchor }));
  if (index === -1)
    throw new MatrixError(400, 'M_UNKNOWN', 'before or after must name one of your own rules of that kind');
  return before === undefined ? index + 1 : index;
}

function sized(rule: StoredRule): StoredRule {
  if (Buffer.byteLength(JSON.stringify(rule)) <= MAX_RULE_BYTES) return rule;
  throw tooLarge(`A push rule may be at most ${MAX_RULE_BYTES} bytes`);
}

@Injectable()
export class PushRules {
  private readonly compiled: Cache<Compiled>;

  constructor(
    private readonly accountData: AccountData,
    metrics: Metrics,
  ) {
    this.compiled = new Cache(metrics, 'push_rules');
  }

  async of(userId: string): Promise<Ruleset> {
    return rulesetOf(userId, parseStoredRules((await this.accountData.of(userId)).get(PUSH_RULES)?.content ?? {}));
  }

  /** The same function for as long as the user's rules stay the same. */
  async evaluatorOf(userId: string): Promise<CompiledRules> {
    const compiled = await this.compiledFor(userId);
    return (compiled.forEvents ??= compileRuleset(compiled.ruleset()));
  }

  async outlineRulesOf(userId: string): Promise<OutlineRules> {
    const compiled = await this.compiledFor(userId);
    return (compiled.forOutlines ??= new OutlineRules(compiled.ruleset()));
  }

  async get(userId: string, { kind, ruleId }: RuleName): Promise<PushRule> {
    const rule = (await this.of(userId))[kind].find((each) => each.rule_id === ruleId);
    if (rule === undefined) throw noSuchRule();
    return rule;
  }

  async put(userId: string, name: RuleName, definition: RuleDefinition, placement: Placement): Promise<void> {
    const { kind, ruleId } = name;
    if (isDefaultId(ruleId)) throw invalidParam('A rule ID that begins with a dot is reserved for default rules');
    // Room and user IDs may hold slashes.
    if (kind !== 'room' && kind !== 'sender' && /[\\/]/.test(ruleId)) throw invalidParam('A rule ID may hold no slash');
    if (kind === 'content' && definition.pattern === undefined) throw missingParam('pattern');
    const conditions = kind === 'override' || kind === 'underride' ? (definition.conditions ?? []) : undefined;
    const pattern = kind === 'content' ? definition.pattern : undefined;
    await this.change(userId, (rules) => {
      const index = rules.findIndex(is(name));
      const [old] = index === -1 ? [] : rules.splice(index, 1);
      const rule = sized({
        kind,
        rule_id: ruleId,
        enabled: old?.enabled,
        actions: definition.actions,
        conditions,
        pattern,
      });
      return rules.toSpliced(placeOf(rules, kind, placement) ?? Math.max(index, 0), 0, rule);
    });
  }

  /** Also for a default rule. */
  async amend(userId: string, name: RuleName, change: Pick<StoredRule, 'enabled' | 'actions'>): Promise<void> {
    const { kind, ruleId } = name;
    await this.change(userId, (rules) => {
      if (rules.some(is(name))) return rules.map((rule) => (is(name)(rule) ? sized({ ...rule, ...change }) : rule));
      if (!defaultRules(userId)[kind].some((rule) => rule.rule_id === ruleId)) throw noSuchRule();
      return [...rules, sized({ kind, rule_id: ruleId, ...change })];
    });
  }

  async delete(userId: string, name: RuleName): Promise<void> {
    if ((await this.get(userId, name)).default) throw invalidParam('A default rule cannot be deleted. Disable it.');
    await this.change(userId, (rules) => rules.filter((rule) => !is(name)(rule)));
  }

  /** Gives a room the rules that are named after its predecessor, as clients name them, unless it has its own. */
  async carryOver(userId: string, from: string, to: string): Promise<void> {
    await this.change(userId, (rules) => {
      const toCopy = (rule: StoredRule): boolean =>
        rule.rule_id === from && !rules.some(is({ kind: rule.kind, ruleId: to }));
      if (!rules.some(toCopy) || rules.length >= MAX_RULES - 2) return undefined;
      const moved = (rule: StoredRule): StoredRule => ({
        ...rule,
        rule_id: to,
        conditions: rule.conditions?.map((condition) =>
          Object.fromEntries(Object.entries(condition).map(([key, value]) => [key, value === from ? to : value])),
        ),
      });
      return rules.flatMap((rule) => (toCopy(rule) ? [moved(rule), rule] : [rule]));
    });
  }

  private async compiledFor(userId: string): Promise<Compiled> {
    const item = (await this.accountData.of(userId)).get(PUSH_RULES);
    const cached = this.compiled.get(userId);
    if (cached && cached.json === item?.json) return cached;
    const stored = parseStoredRules(item?.content ?? {});
    const compiled = { json: item?.json, ruleset: (): Ruleset => rulesetOf(userId, stored) };
    const size = RULE_BYTES * (DEFAULT_RULE_COUNT + stored.length) + TEXT_FACTOR * (item?.json.length ?? 0);
    this.compiled.set(userId, compiled, { size });
    return compiled;
  }

  private change(userId: string, change: (rules: StoredRule[]) => StoredRule[] | undefined): Promise<void> {
    return this.accountData.update(userId, GLOBAL, PUSH_RULES, (content) => {
      const before = parseStoredRules(content);
      // Rules that were stored before there was a limit may still be changed.
      const maxCost = Math.max(MAX_PATTERN_COST, patternCostOf(before));
      const rules = change(before);
      if (rules === undefined) return undefined;
      if (rules.length > MAX_RULES) throw tooLarge(`You may have at most ${MAX_RULES} push rules`, 'push_rules');
      if (patternCostOf(rules) > maxCost)
        throw tooLarge('You have too many keywords and patterns', 'push_rule_patterns');
      return { rules };
    });
  }
}
