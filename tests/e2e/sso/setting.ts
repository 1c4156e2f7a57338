import { Client, query } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import type { Worker } from '../../harness/worker.ts';
import { PUBLIC_URL } from '../accounts/setting.ts';
import { Browser, type Visit } from './browser.ts';
import { CLIENT_SECRET, OAuthServer, OpenIdProvider } from './identity-provider.ts';

export const KNOWN_APP = 'https://app.example.test/chat';
export const JWT_SECRET = 'known to the portal';
export const callbackOf = (id: string, base = PUBLIC_URL) => `${base}/_matrix/client/unstable/login/sso/callback/${id}`;

/** The variables for these providers, by their IDs. */
export function providerVariables(providers: Record<string, object>): NodeJS.ProcessEnv {
  const variables = Object.entries(providers).flatMap(([id, fields], index) =>
    Object.entries({ brand: 'Keycloak', client_id: id, client_secret: CLIENT_SECRET, ...fields }).map(
      ([name, value]) => [
        `GANGLION_IDENTITY_PROVIDER__${index}__${name.toUpperCase()}`,
        typeof value === 'string' ? value : JSON.stringify(value),
      ],
    ),
  );
  return Object.fromEntries(variables);
}

/** More `client-api` workers on a cluster's stores, with identity providers. */
export class SsoSetting {
  readonly provider = new OpenIdProvider();
  readonly github = new OAuthServer();
  /** Two replicas, with one provider for each kind of setting. */
  replicas: Worker[] = [];
  /** Has `single_sso`, with `open` and `second`. */
  chained!: Worker;
  env: NodeJS.ProcessEnv = {};

  constructor(readonly cluster: Cluster) {
    beforeAll(() => this.start());
    afterAll(() => [this.provider, this.github].forEach((server) => server.stop()));
  }

  get anonymous(): Client {
    return new Client(this.replicas[0]!.address);
  }

  browser(replicas = this.replicas): Browser {
    return new Browser(PUBLIC_URL, replicas);
  }

  /** Goes to the provider's login page. */
  begin(browser: Browser, id: string, redirectUrl = KNOWN_APP): Promise<Visit> {
    return browser.open(`/_matrix/client/v3/login/sso/redirect/${id}${query({ redirectUrl })}`);
  }

  async signOn(id: string, subject: string, redirectUrl = KNOWN_APP, browser = this.browser()): Promise<Visit> {
    return browser.submit(await this.begin(browser, id, redirectUrl), { subject });
  }

  async redeem({ url, text }: Visit): Promise<Client> {
    const token = url.searchParams.get('loginToken');
    if (token === null) throw new Error(`No login token at ${url.href}\n${text}`);
    return new Client(this.anonymous.address, await this.anonymous.post('/login', { type: 'm.login.token', token }));
  }

  async logIn(id: string, subject: string): Promise<Client> {
    return this.redeem(await this.signOn(id, subject));
  }

  private async start(): Promise<void> {
    const ids = ['open', 'second', 'trusted', 'closed', 'strict', 'unique', 'hasty'];
    const manual = `${callbackOf('manual')}?tenant=a`;
    await this.provider.start({ ...Object.fromEntries(ids.map((id) => [id, callbackOf(id)])), manual });
    await this.github.start();
    const { url } = this.provider;
    const open = { issuer_url: url, name: 'Open <b>&</b>', icon: 'mxc://example.test/icon' };
    this.env = {
      GANGLION_SSO_TRUSTED_REDIRECTS: JSON.stringify([KNOWN_APP]),
      GANGLION_JWT_SECRET: JWT_SECRET,
      // The operator's own providers are exempt from the deny list.
      GANGLION_IP_RANGE_ALLOWLIST: '[]',
      ...providerVariables({
        open,
        trusted: { issuer_url: url, trusted: true, userid_claims: ['email', 'preferred_username', 'sub'] },
        closed: { issuer_url: url, registration: false, check_cookie: false },
        strict: { issuer_url: url, unique_id_fallbacks: false, userid_claims: ['nickname'] },
        unique: { issuer_url: `${url}/`, userid_claims: ['unique'], token_endpoint_auth_method: 'client_secret_basic' },
        manual: {
          issuer_url: url,
          discovery: false,
          callback_url: manual,
          authorization_url: `${url}/auth`,
          token_url: `${url}/token`,
          userinfo_url: `${url}/me`,
        },
        hasty: { issuer_url: url, grant_session_duration: 1 },
        impostor: {
          issuer_url: 'https://other.example.test',
          discovery_url: `${url}/.well-known/openid-configuration`,
        },
        hub: { brand: 'GitHub', issuer_url: this.github.url },
        cloud: { brand: 'github' },
      }),
    };
    this.replicas = [1, 2].map(() => this.cluster.worker('client-api', this.env));
    this.chained = this.cluster.worker('client-api', {
      GANGLION_SSO_TRUSTED_REDIRECTS: this.env.GANGLION_SSO_TRUSTED_REDIRECTS,
      GANGLION_SINGLE_SSO: 'true',
      GANGLION_OIDC_AWARE_PREFERRED: 'true',
      ...providerVariables({ open, second: { issuer_url: url } }),
    });
    await Promise.all([...this.replicas, this.chained].map((worker) => worker.start()));
  }
}

/** The status of a page, and what it complains of. */
export const complaintOf = ({ status, text }: Visit): string => `${status} ${/id="alert">(.*?)<\/p>/s.exec(text)?.[1]}`;
