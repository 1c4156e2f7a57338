import { notFound } from '@ganglion/platform';
import { Identities, ProviderClient, Providers, SsoModule, type Link } from '@ganglion/users';
import { z } from 'zod';
import { operation, type Context, type Family } from '../execution/operation.ts';
import { Targets, user } from './targets.ts';

const provider = z.string().describe("the provider's client_id");
const target = z.string().describe("a session's ID, or a user for all of theirs");

const rowOf = ({ sessionId, userId, providerId, subject, usedAt, tokens }: Link): object => ({
  session_id: sessionId,
  user_id: userId,
  provider: providerId,
  subject,
  used_ts: usedAt.getTime(),
  has_tokens: tokens !== null,
});

async function linksOf(given: string, { get }: Context): Promise<Link[]> {
  const isSession = z.uuid().safeParse(given).success;
  const links = await get(Identities).links(
    isSession ? { sessionId: given } : { userId: await get(Targets).userId(given) },
  );
  if (links.length === 0) throw notFound('There is no such session');
  return links;
}

const providers = operation({
  name: 'sso providers',
  help: 'list the identity providers, with their settings but for the secret',
  kind: 'query',
  args: {},
  columns: ['client_id', 'name', 'issuer_url', 'default', 'trusted', 'registration', 'callback_url'],
  run: (_args, { get }) => get(Providers).all.map(({ client_secret, parameters, claimsIn, ...shown }) => shown),
});

const sessions = operation({
  name: 'sso sessions',
  help: 'list which account each identity logs in to, the most recently used first',
  kind: 'query',
  args: { user: user.optional() },
  async run(args, { get }) {
    const userId = args.user === undefined ? undefined : await get(Targets).userId(args.user);
    return (await get(Identities).links({ userId })).map(rowOf);
  },
});

const show = operation({
  name: 'sso show',
  help: 'show sessions, and ask each provider whether its token is still active',
  kind: 'query',
  args: { target },
  positional: ['target'],
  async run(args, context) {
    const rows = [];
    for (const link of await linksOf(args.target, context)) {
      const known = context.get(Providers).find(link.providerId);
      const active = known && link.tokens ? await context.get(ProviderClient).isActive(known, link.tokens) : undefined;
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
  async run(args, { get }) {
    const { client_id: providerId } = get(Providers).require(args.provider);
    const userId = await get(Targets).userId(args.user);
    const claims = args.claim.map(
      (pair) => [pair.slice(0, pair.indexOf('=')), pair.slice(pair.indexOf('=') + 1)] as const,
    );
    await get(Identities).approve({ providerId, userId, claims });
    return { provider: providerId, user_id: userId, claims: args.claim };
  },
});

const approvals = operation({
  name: 'sso approvals',
  help: 'list the associations that wait for a login',
  kind: 'query',
  args: { provider },
  positional: ['provider'],
  async run(args, { get }) {
    const waiting = await get(Identities).approvals(get(Providers).require(args.provider).client_id);
    return waiting.map(({ userId, claims }) => ({ user_id: userId, claims: claims.map((pair) => pair.join('=')) }));
  },
});

const withdraw = operation({
  name: 'sso withdraw',
  help: 'take back an association that waits for a login',
  kind: 'action',
  args: { provider, user },
  positional: ['provider', 'user'],
  async run(args, { get }) {
    const userId = await get(Targets).userId(args.user);
    if (!(await get(Identities).withdraw(get(Providers).require(args.provider).client_id, userId)))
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
  async run(args, context) {
    const rows = [];
    for (const { sessionId, providerId, tokens } of await linksOf(args.target, context)) {
      const known = context.get(Providers).find(providerId);
      const revoked = known && tokens ? await context.get(ProviderClient).revoke(known, tokens) : false;
      await context.get(Identities).forgetTokens(sessionId);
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
  async run(args, context) {
    const links = await linksOf(args.target, context);
    for (const { sessionId } of links) await context.get(Identities).unlink(sessionId);
    return links.map(rowOf);
  },
});

export const SSO: Family = {
  name: 'sso',
  help: 'single sign-on',
  module: SsoModule,
  operations: [providers, sessions, show, associate, approvals, withdraw, revoke, remove],
};
