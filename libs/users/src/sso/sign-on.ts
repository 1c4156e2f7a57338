import { Config, forbidden, HttpError, invalidParam, MatrixError, Metrics, randomSecret } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { AuthSessions } from '../accounts/auth/auth-sessions.ts';
import type { AuthStage } from '../accounts/auth/interactive-auth.ts';
import { ShortLivedTokens } from '../accounts/short-lived-tokens.ts';
import { issuerOriginOf, UPSTREAM_RETURN_PATH } from '../oauth/issuer.ts';
import { SecondFactors } from '../second-factors/second-factors.ts';
import { AccountMatcher } from './account-matcher.ts';
import { Identities } from './identities.ts';
import { ProviderClient, type Identity } from './provider-client.ts';
import { Providers, SSO_TYPE, SYNAPSE_CALLBACK_PATH, type Provider } from './providers.ts';
import { isKnown, LOGIN_PAGE, withLoginToken } from './redirects.ts';
import { Steps, type AppGoal, type Cookie, type Cookies, type Goal } from './steps.ts';

/** What the browser is to do next. */
export type Next =
  | { readonly kind: 'go'; readonly url: string; readonly cookie?: Cookie }
  | {
      readonly kind: 'confirm';
      readonly goal: AppGoal;
      readonly userId: string;
      readonly secret: string;
      readonly cookie: Cookie;
    }
  | { readonly kind: 'close' };

/** Leads a browser through the providers, to a login token or a stage of user-interactive authentication. */
@Injectable()
export class SignOn {
  private readonly answers: Counter;

  constructor(
    private readonly config: Config,
    private readonly providers: Providers,
    private readonly client: ProviderClient,
    private readonly steps: Steps,
    private readonly identities: Identities,
    private readonly matcher: AccountMatcher,
    private readonly sessions: AuthSessions,
    private readonly tokens: ShortLivedTokens,
    private readonly secondFactors: SecondFactors,
    metrics: Metrics,
  ) {
    this.answers = metrics.counter('sso_callbacks_total', 'Returns from an identity provider.', ['provider', 'result']);
  }

  /** Whoever owes a second factor completes it on the account pages, and needs no provider. */
  async stageFor(userId: string, owesSecondFactor = false): Promise<AuthStage | undefined> {
    const check = (): never => {
      throw new MatrixError(401, 'M_UNAUTHORIZED', 'This stage is completed in a browser');
    };
    const isOffered = owesSecondFactor || (await this.providersOf(userId)).length > 0;
    return isOffered ? { type: SSO_TYPE, check } : undefined;
  }

  /** What it takes to complete `m.login.sso` in a session of user-interactive authentication. */
  async reauthentication(session: string): Promise<{ goal: Goal; providers: readonly Provider[] }> {
    const { userId } = await this.sessions.require(session);
    const providers = userId === undefined ? [] : await this.providersOf(userId);
    if (userId === undefined || providers.length === 0)
      throw invalidParam('That type of authentication is not offered');
    return { goal: { kind: 'reauthentication', session, userId }, providers };
  }

  /** The user whom a session asks for proof, if only the account pages can take it. */
  async provedOnPages(session: string): Promise<string | undefined> {
    const { userId } = await this.sessions.require(session);
    return userId !== undefined && (await this.owesSecondFactor(userId)) ? userId : undefined;
  }

  /** Whom the providers have vouched for, to the browser that asked them. */
  async arrive(secret: string, browser: string): Promise<{ userId: string; next: string }> {
    const { goal, userId } = await this.steps.take('arrival', secret, {});
    if (goal.browser !== browser) throw forbidden('This sign-in began in another browser.');
    return { userId, next: goal.next };
  }

  async ask(goal: Goal, providerIds: string[], identities: Identity[] = []): Promise<Next> {
    const provider = this.providers.require(providerIds[0] ?? '');
    const [state, verifier, nonce] = [randomSecret(), randomSecret(), randomSecret()];
    const url = await this.client.authorisationUrl(provider, { state, verifier, nonce });
    const step = { goal, providerIds, identities, verifier, nonce };
    return { kind: 'go', url, cookie: (await this.steps.await('callback', step, provider, state)).cookie };
  }

  /** Synapse's callback names no provider. */
  async callback(providerId: string | undefined, answer: URLSearchParams, cookies: Cookies): Promise<Next> {
    const provider = providerId === undefined ? await this.askedBy(answer) : this.providers.require(providerId);
    let result = 'accepted';
    try {
      return await this.receive(provider, answer, cookies);
    } catch (error) {
      result = error instanceof HttpError && error.status < 500 ? 'refused' : 'failed';
      throw error;
    } finally {
      this.answers.inc({ provider: provider.id, result });
    }
  }

  async confirm(secret: string, cookies: Cookies): Promise<Next> {
    const { goal, userId } = await this.steps.take('confirmation', secret, cookies);
    return this.reach(goal, userId);
  }

  /** A provider with a callback of its own must answer there, so that no other provider can pass for it. */
  private async askedBy(answer: URLSearchParams): Promise<Provider> {
    const provider = this.providers.require(await this.steps.providerAsked(answer.get('state') ?? ''));
    if (!provider.callback_url.endsWith(SYNAPSE_CALLBACK_PATH)) throw forbidden('Another identity provider was asked.');
    return provider;
  }

  private async receive(provider: Provider, answer: URLSearchParams, cookies: Cookies): Promise<Next> {
    const state = answer.get('state') ?? '';
    const { goal, providerIds, identities, ...secrets } = await this.steps.take('callback', state, cookies);
    const [askedId, ...laterIds] = providerIds;
    if (askedId !== provider.id) throw forbidden('Another identity provider was asked.');
    const identity = await this.client.identify(provider, { ...secrets, state }, answer);
    if (goal.kind === 'reauthentication' && (await this.identities.ownerOf(identity)) !== goal.userId)
      throw forbidden(`That login at ${provider.name} does not belong to ${goal.userId}.`);
    const proved = [...identities, identity];
    if (laterIds.length > 0) return this.ask(goal, laterIds, proved);

    const [first = identity, ...others] = proved;
    const userId = goal.kind === 'reauthentication' ? goal.userId : await this.matcher.match([first, ...others]);
    if (goal.kind === 'browser') {
      const { secret } = await this.steps.await('arrival', { goal, userId }, { ...provider, check_cookie: false });
      return { kind: 'go', url: `${issuerOriginOf(this.config.settings)}${UPSTREAM_RETURN_PATH}?secret=${secret}` };
    }
    const known = [new URL(LOGIN_PAGE, provider.callback_url).href, ...this.config.settings.sso_trusted_redirects];
    if (goal.kind === 'login' && isKnown(goal.redirectUrl, known)) return this.reach(goal, userId);
    // A provider that knows the browser asks nothing, so until now the user may only have followed a stranger's link.
    return { kind: 'confirm', goal, userId, ...(await this.steps.await('confirmation', { goal, userId }, provider)) };
  }

  private async reach(goal: AppGoal, userId: string): Promise<Next> {
    if (await this.owesSecondFactor(userId)) {
      throw forbidden('This account needs a second factor, which only the account pages can take.');
    }
    if (goal.kind === 'reauthentication') {
      await this.sessions.addProof(goal.session, SSO_TYPE, '');
      return { kind: 'close' };
    }
    const token = await this.tokens.issue('login', userId, this.config.settings.login_token_ttl);
    return { kind: 'go', url: withLoginToken(goal.redirectUrl, token) };
  }

  private async owesSecondFactor(userId: string): Promise<boolean> {
    return (await this.secondFactors.owedBy(userId)) !== 'nothing';
  }

  /** Those through which the user last logged in. */
  private async providersOf(userId: string): Promise<readonly Provider[]> {
    if (this.providers.all.length === 0) return [];
    const linked = (await this.identities.links({ userId })).flatMap(
      (link) => this.providers.find(link.providerId) ?? [],
    );
    return linked[0] ? this.providers.toAsk(linked[0].id).filter((each) => linked.includes(each)) : [];
  }
}
