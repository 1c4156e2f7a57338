import { notFound } from '@ganglion/platform';
import { Identities, ProviderClient, Providers, SsoModule, type Link } from '@ganglion/users';
import { z } from 'zod';
import { family } from '../execution/family.ts';
import { operation, type Context } from '../execution/operation.ts';
import { Targets, TargetsModule, user } from './targets.ts';

const provider = z.string().describe("the provider's id, or its client_id if it has none");
const target = z.string().describe("a session's ID, or a user for all of theirs");

const session = z.object({
  session_id: z.string(),
  user_id: z.string(),
  provider: z.string(),
  subject: z.string(),
  used_ts: z.int(),
  has_tokens: z.boolean(),
});

const rowOf = ({ sessionId, userId, providerId, subject, usedAt, tokens }: Link): z.output<typeof session> => ({
  session_id: sessionId,
  user_id: userId,
  provider: providerId,
  subject,
  used_ts: usedAt.getTime(),
  has_tokens: tokens !== null,
});

async function linksOf(
  given: string,
  { identities, targets }: Context & { identities: Identities; targets: Targets },
): Promise<Link[]> {
  const isSession = z.uuid().safeParse(given).success;
  const links = await identities.links(isSession ? { sessionId: given } : { userId: await targets.userId(given) });
  if (links.length === 0) throw notFound('There is no such session');
  return links;
}

const listProviders = operation({
  name: 'sso providers',
  help: 'list the identity providers, with their settings but for the secret',
  kind: 'query',
  args: {},
  columns: ['id', 'client_id', 'name', 'issuer_url', 'default', 'trusted', 'registration', 'callback_url'],
  result: z.array(
    z.looseObject({
      id: z.string(),
      client_id: z.string(),
      name: z.string(),
      issuer_url: z.string(),
      default: z.boolean(),
      trusted: z.boolean(),
      registration: z.boolean(),
      callback_url: z.string(),
    }),
  ),
  inject: { providers: Providers },
  run: (_args, { providers }) => providers.all.map(({ client_secret, parameters, claimsIn, ...shown }) => shown),
});

const sessions = operation({
  name: 'sso sessions',
  help: 'list which account each identity logs in to, the most recently used first',
  kind: 'query',
  args: { user: user.optional() },
  result: z.array(session),
  inject: { targets: Targets, identities: Identities },
  async run(args, { targets, identities }) {
    const userId = args.user === undefined ? undefined : await targets.userId(args.user);
    return (await identities.links({ userId })).map(rowOf);
  },
});

const show = operation({
  name: 'sso show',
  help: 'show sessions, and ask each provider whether its token is still active',
  kind: 'query',
  args: { target },
  positional: ['target'],
  result: z.array(session.extend({ active: z.boolean().nullable() })),
  inject: { providers: Providers, client: ProviderClient, identities: Identities, targets: Targets },
  async run(args, context) {
    const rows = [];
    for (const link of await linksOf(args.target, context)) {
      const known = context.providers.find(link.providerId);
      const active = known && link.tokens ? await context.client.isActive(known, link.tokens) : undefined;
      rows.push({ ...rowOf(link), active: active ?? null });
    }
    return rows;
  },
});

const associate = operation({
  name: 'sso associate',
  help: 'give an account to the next login at a provider that has all these claims',
  kind: 'action',
  args: {
    provider,
    user,
    claim: z
      .array(z.string().regex(/^[^=]+=./s, 'expected name=value'))
      .min(1)
      .describe('such as sub=583231'),
  },
  positional: ['provider', 'user'],
  result: z.object({ provider: z.string(), user_id: z.string(), claims: z.array(z.string()) }),
  inject: { providers: Providers, targets: Targets, identities: Identities },
  async run(args, { providers, targets, identities }) {
    const { id: providerId } = providers.require(args.provider);
    const userId = await targets.userId(args.user);
    const claims = args.claim.map(
      (pair) => [pair.slice(0, pair.indexOf('=')), pair.slice(pair.indexOf('=') + 1)] as const,
    );
    await identities.approve({ providerId, userId, claims });
    return { provider: providerId, user_id: userId, claims: args.claim };
  },
});

const approvals = operation({
  name: 'sso approvals',
  help: 'list the associations that wait for a login',
  kind: 'query',
  args: { provider },
  positional: ['provider'],
  result: z.array(z.object({ user_id: z.string(), claims: z.array(z.string()) })),
  inject: { identities: Identities, providers: Providers },
  async run(args, { identities, providers }) {
    const waiting = await identities.approvals(providers.require(args.provider).id);
    return waiting.map(({ userId, claims }) => ({ user_id: userId, claims: claims.map((pair) => pair.join('=')) }));
  },
});

const withdraw = operation({
  name: 'sso withdraw',
  help: 'take back an association that waits for a login',
  kind: 'action',
  args: { provider, user },
  positional: ['provider', 'user'],
  result: z.object({ provider: z.string(), user_id: z.string() }),
  inject: { targets: Targets, identities: Identities, providers: Providers },
  async run(args, { targets, identities, providers }) {
    const userId = await targets.userId(args.user);
    if (!(await identities.withdraw(providers.require(args.provider).id, userId)))
      throw notFound('No such association is waiting');
    return { provider: args.provider, user_id: userId };
  },
});

const revoke = operation({
  name: 'sso revoke',
  help: "revoke the provider's tokens, and forget them; Matrix devices stay logged in",
  kind: 'action',
  args: { target },
  positional: ['target'],
  result: z.array(z.object({ session_id: z.string(), revoked: z.boolean() })),
  inject: { providers: Providers, client: ProviderClient, identities: Identities, targets: Targets },
  async run(args, context) {
    const rows = [];
    for (const { sessionId, providerId, tokens } of await linksOf(args.target, context)) {
      const known = context.providers.find(providerId);
      const revoked = known && tokens ? await context.client.revoke(known, tokens) : false;
      await context.identities.forgetTokens(sessionId);
      rows.push({ session_id: sessionId, revoked });
    }
    return rows;
  },
});

const remove = operation({
  name: 'sso delete',
  help: 'part identities from their account, which they then cannot log in to',
  kind: 'action',
  args: { target },
  positional: ['target'],
  result: z.array(session),
  inject: { identities: Identities, targets: Targets },
  async run(args, context) {
    const links = await linksOf(args.target, context);
    for (const { sessionId } of links) await context.identities.unlink(sessionId);
    return links.map(rowOf);
  },
});

export const SSO = family({
  name: 'sso',
  help: 'single sign-on',
  imports: [SsoModule, TargetsModule],
  operations: [listProviders, sessions, show, associate, approvals, withdraw, revoke, remove],
});
