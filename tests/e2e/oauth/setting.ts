import { PASSWORD } from '../../harness/client.ts';
import { useCluster } from '../../harness/cluster.ts';
import type { Worker } from '../../harness/worker.ts';
import { Mailbox } from '../accounts/mailbox.ts';
import { PUBLIC_URL } from '../accounts/setting.ts';
import { Browser } from '../sso/browser.ts';
import { OpenIdProvider } from '../sso/identity-provider.ts';
import { callbackOf, providerVariables } from '../sso/setting.ts';

/** Two replicas with OAuth on, a mail server, and the upstream provider `work`. */
export class OAuthSetting {
  readonly mailbox = new Mailbox();
  readonly provider = new OpenIdProvider();
  readonly cluster;

  constructor() {
    const env: NodeJS.ProcessEnv = { GANGLION_OAUTH__ENABLED: 'true', GANGLION_WELL_KNOWN__CLIENT: PUBLIC_URL };
    beforeAll(async () => {
      await this.provider.start({ work: callbackOf('work') });
      Object.assign(env, providerVariables({ work: { issuer_url: this.provider.url, name: 'Work' } }));
      env.GANGLION_SMTP__CONNECTION_URI = await this.mailbox.start();
    });
    afterAll(async () => {
      this.provider.stop();
      await this.mailbox.stop();
    });
    this.cluster = useCluster({ env });
  }

  /** Each of its requests goes to the next replica. */
  browser(replicas: Worker[] = this.cluster.clientApis): Browser {
    return new Browser(PUBLIC_URL, replicas);
  }

  async signedIn({ userId }: { userId: string }, browser = this.browser()): Promise<Browser> {
    await browser.submit(await browser.open('/account/sign-in'), { username: userId, password: PASSWORD });
    return browser;
  }
}
