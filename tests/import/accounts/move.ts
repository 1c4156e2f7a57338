import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { CLIENT_SECRET, OpenIdProvider } from '../../e2e/sso/identity-provider.ts';
import { Client } from '../../harness/client.ts';
import { Peer } from '../../harness/peer.ts';
import { useSite, type Site } from '../harness/site.ts';
import type { Engine } from '../harness/stored-synapse.ts';

export const ADMIN = '/_synapse/admin';
export const APP = 'https://app.example.test/chat';
export const BRIDGE_TOKEN = 'token-of-the-bridge';

type Afterwards = () => Promise<void> | void;

/** One move for many tests. Each prepares something on Synapse, and gives what is to hold on Ganglion. */
export class Move {
  readonly site: Site;
  readonly provider = new OpenIdProvider();
  /** What the push gateway has received. */
  readonly pushes: any[] = [];
  admin!: Client;
  /** A third server, which sends what a test tells it to. */
  scripted!: Peer;
  /** Runs once Synapse has stopped, with the import's variables. */
  beforeImport: ((env: NodeJS.ProcessEnv) => Promise<void>) | undefined;
  /** What the import printed. */
  output = '';
  private readonly gateway = createServer((request, response) => {
    void json(request).then((body: any) => {
      this.pushes.push(body.notification);
      response.setHeader('content-type', 'application/json').end('{"rejected":[]}');
    });
  });
  private readonly preparations: (() => Promise<unknown>)[] = [];
  private readonly alterations: [string, (string | number)[]][] = [];

  constructor(engine: Engine) {
    this.site = useSite({ engine, hasPeer: true, config: (site) => this.synapseConfig(site) });
    beforeAll(() => this.run());
    afterAll(async () => {
      await this.scripted.stop();
      this.provider.stop();
      this.gateway.close().closeAllConnections();
    });
  }

  get anonymous(): Client {
    return new Client(this.site.url);
  }

  get gatewayUrl(): string {
    return `http://127.0.0.1:${(this.gateway.address() as AddressInfo).port}/_matrix/push/v1/notify`;
  }

  readonly user = (name?: string): Promise<Client> => this.site.synapse.user(name);

  idOf(localpart: string): string {
    return `@${localpart}:${this.site.serverName}`;
  }

  logIn(user: string, password: string): Promise<string> {
    const body = { type: 'm.login.password', identifier: { type: 'm.id.user', user }, password };
    return this.anonymous.request('POST', '/login', body).then(({ body }) => body.user_id ?? body.errcode);
  }

  /** For rows that today's Synapse would not write. It runs once Synapse has stopped. */
  alter(statement: string, ...values: (string | number)[]): void {
    this.alterations.push([statement, values]);
  }

  it(title: string, prepare: () => Promise<Afterwards>): void {
    let prepared: Promise<Afterwards>;
    this.preparations.push(() => (prepared = prepare()));
    it(title, async () => (await prepared)());
  }

  private async synapseConfig({ synapse, peer }: Site): Promise<object> {
    this.scripted = await Peer.start();
    const namespaces = { users: [{ regex: '@bridged_.*', exclusive: true }] };
    const bridge = {
      id: 'bridge',
      url: null,
      as_token: BRIDGE_TOKEN,
      hs_token: 'hs',
      sender_localpart: 'bot',
      namespaces,
    };
    return {
      federation_domain_whitelist: [synapse, peer, this.scripted].map(({ serverName }) => serverName),
      password_config: { pepper: 'a pinch of pépper' },
      allow_guest_access: true,
      app_service_config_files: [synapse.file('bridge.yaml', JSON.stringify(bridge))],
      refreshable_access_token_lifetime: '1h',
      account_validity: { enabled: true, period: '6w' },
      server_notices: { system_mxid_localpart: 'notices' },
      experimental_features: { msc2697_enabled: false, msc3814_enabled: true, msc4133_enabled: true },
    };
  }

  private async run(): Promise<void> {
    const { site, provider } = this;
    const callback = `${site.url}/_synapse/client/oidc/callback`;
    await once(this.gateway.listen(0, '127.0.0.1'), 'listening');
    await provider.start({ synapse: callback });
    this.admin = await site.synapse.admin();
    // One that fails does so in its own test.
    await Promise.allSettled(this.preparations.map((prepare) => prepare()));
    await site.synapse.halt();
    for (const [statement, values] of this.alterations) await site.synapse.sql(statement, values);

    const staff = {
      BRAND: 'Keycloak',
      ID: 'oidc-staff',
      CLIENT_ID: 'synapse',
      CLIENT_SECRET,
      ISSUER_URL: provider.url,
      CALLBACK_URL: callback,
      SUBJECT_CLAIM: 'nickname',
    };
    const env = {
      ...Object.fromEntries(
        Object.entries(staff).map(([key, value]) => [`GANGLION_IDENTITY_PROVIDER__0__${key}`, value]),
      ),
      GANGLION_SSO_TRUSTED_REDIRECTS: JSON.stringify([APP]),
      GANGLION_SERVER_USER_LOCALPART: 'notices',
    };
    await this.beforeImport?.(env);
    // With this, the tests could not have registered their users.
    const approval = { experimental_features: { msc3866: { enabled: true, require_approval_for_new_accounts: true } } };
    const files = [site.synapse.configFile, site.synapse.file('approval.yaml', JSON.stringify(approval))];
    const { code, output } = await site.runImport([], env, files);
    if (code !== 0) throw new Error(output);
    this.output = output;
    await site.startGanglion(env);
  }
}
