import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PASSWORD, type Client } from '../../harness/client.ts';
import { useCluster } from '../../harness/cluster.ts';
import type { Worker } from '../../harness/worker.ts';
import { Mailbox } from '../accounts/mailbox.ts';
import { PUBLIC_URL } from '../accounts/setting.ts';
import { Browser } from '../sso/browser.ts';
import { OpenIdProvider } from '../sso/identity-provider.ts';
import { callbackOf, providerVariables } from '../sso/setting.ts';
import { App } from './app.ts';

export const BRIDGE_TOKEN = 'of-the-bridge';

/** Two replicas with OAuth on, a mail server, a bridge, and the upstream provider `work`. */
export class OAuthSetting {
  readonly mailbox = new Mailbox();
  readonly provider = new OpenIdProvider();
  readonly cluster;
  /** A third replica, with OAuth off. Its log lists the routes. */
  off!: Worker;
  /** Another, which lets three requests of a kind through. */
  limited!: Worker;
  admin!: Client;

  constructor() {
    const bridges = mkdtempSync(join(tmpdir(), 'bridges-'));
    const env: NodeJS.ProcessEnv = {
      GANGLION_OAUTH__ENABLED: 'true',
      GANGLION_WELL_KNOWN__CLIENT: PUBLIC_URL,
      GANGLION_APPSERVICE_REGISTRATIONS: JSON.stringify([bridges]),
    };
    const namespaces = { users: [{ regex: '@bridged_.*', exclusive: true }] };
    const bridge = {
      id: 'bridge',
      url: null,
      as_token: BRIDGE_TOKEN,
      hs_token: 'h',
      sender_localpart: 'bridge',
      namespaces,
    };
    writeFileSync(join(bridges, 'bridge.yaml'), JSON.stringify(bridge));
    beforeAll(async () => {
      await this.provider.start({ work: callbackOf('work') });
      Object.assign(env, providerVariables({ work: { issuer_url: this.provider.url, name: 'Work' } }));
      env.GANGLION_SMTP__CONNECTION_URI = await this.mailbox.start();
    });
    afterAll(async () => {
      rmSync(bridges, { recursive: true });
      this.provider.stop();
      await this.mailbox.stop();
    });
    this.cluster = useCluster({ env });
    beforeAll(() => this.start());
  }

  app(metadata: object = {}): Promise<App> {
    return new App(this.cluster.clientApis).register(metadata);
  }

  /** A new user, a browser that is signed in, and a client. */
  async readyToConsent(metadata: object = {}) {
    const user = await this.cluster.user();
    return { user, browser: await this.signedIn(user), app: await this.app(metadata) };
  }

  async loggedIn() {
    const ready = await this.readyToConsent();
    return { ...ready, tokens: await ready.app.logIn(ready.browser) };
  }

  async restrict({ userId }: Client, how: 'lock' | 'suspend', body: object): Promise<void> {
    await this.admin.put(`/_matrix/client/v1/admin/${how}/${userId}`, body);
  }

  /** Each of its requests goes to the next replica. */
  browser(replicas: Worker[] = this.cluster.clientApis): Browser {
    return new Browser(PUBLIC_URL, replicas);
  }

  async signedIn({ userId }: { userId: string }, browser = this.browser()): Promise<Browser> {
    await browser.submit(await browser.open('/account/sign-in'), { username: userId, password: PASSWORD });
    return browser;
  }

  private async start(): Promise<void> {
    const limits = ['LOGIN', 'FAILED_LOGIN', 'ACCOUNT'].flatMap((name) => [
      [`GANGLION_RATE_LIMIT__${name}__BURST`, '3'],
      [`GANGLION_RATE_LIMIT__${name}__PER_SECOND`, '0.001'],
    ]);
    const { cluster } = this;
    this.off = cluster.worker('client-api', { GANGLION_OAUTH__ENABLED: 'false', GANGLION_LOG: 'debug' });
    this.limited = cluster.worker('client-api', {
      GANGLION_RATE_LIMIT__ENABLED: 'true',
      ...Object.fromEntries(limits),
    });
    [this.admin] = await Promise.all([cluster.user('operator'), this.off.start(), this.limited.start()]);
    await cluster.sql('update accounts set admin = true where user_id = $1', [this.admin.userId]);
  }
}
