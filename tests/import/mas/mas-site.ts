import { CLIENT_SECRET, OpenIdProvider } from '../../e2e/sso/identity-provider.ts';
import { Client } from '../../harness/client.ts';
import { useSite, type ImportResult } from '../harness/site.ts';
import { MasDatabase } from './mas-database.ts';

export const ISSUER = 'https://auth.example.test';
export const PROVIDER = { uuid: '01563e3a-b5d3-d676-4c61-efb99302bd5b', ulid: '01ARZ3NDEKTSV4RRFFQ69G5FAV' };
export const SECRETS = { bcrypt: 'a pinch of pépper', argon2id: 'from a file\n', pbkdf2: '007' };

type Afterwards = () => Promise<void> | void;

/**
 * One move for many tests, from a real Synapse and a stand-in for its MAS. Users and devices are made on Synapse
 * before MAS is turned on in its config, so it also has passwords and tokens of its own, which are stale.
 */
export class MasSite {
  readonly site = useSite();
  readonly database = new MasDatabase();
  readonly provider = new OpenIdProvider();
  /** What the commands before the final pass gave, and what that gave. */
  results!: Record<'withoutMas' | 'check' | 'preCopy' | 'whileRunning' | 'wrongSecret' | 'final', ImportResult>;
  private readonly preparations: (() => Promise<unknown>)[] = [];

  constructor() {
    beforeAll(() => this.run());
    afterAll(() => this.provider.stop());
  }

  get anonymous(): Client {
    return new Client(this.site.url);
  }

  /** One whom both know. `id` is MAS's. */
  async user(fields: object = {}): Promise<{ client: Client; id: string }> {
    const client = await this.site.synapse.user();
    const username = client.userId.slice(1, client.userId.indexOf(':'));
    return { client, id: await this.database.add('users', { username, ...fields }) };
  }

  logIn(user: string, password: string): Promise<string> {
    const body = { type: 'm.login.password', identifier: { type: 'm.id.user', user }, password };
    return this.anonymous.outcome('POST', '/login', body);
  }

  withToken(token: string): Client {
    return new Client(this.site.url, { access_token: token });
  }

  /** The token's device, or the error's code. */
  async deviceOf(token: string): Promise<string> {
    const { body } = await this.withToken(token).request('GET', '/account/whoami');
    return body.device_id ?? body.errcode;
  }

  it(title: string, prepare: () => Promise<Afterwards>): void {
    let prepared: Promise<Afterwards>;
    this.preparations.push(() => (prepared = prepare()));
    it(title, async () => (await prepared)());
  }

  private masFlags(): string[] {
    const { synapse, serverName } = this.site;
    const upstream = {
      id: PROVIDER.ulid,
      issuer: this.provider.url,
      client_id: 'mas',
      client_secret: CLIENT_SECRET,
      token_endpoint_auth_method: 'client_secret_basic',
    };
    const main = {
      http: { public_base: `${ISSUER}/` },
      matrix: { homeserver: serverName },
      database: this.database.settings,
      passwords: { schemes: [{ version: 1, algorithm: 'argon2id' }] },
      account: { password_registration_enabled: true, password_registration_token_required: true },
      policy: { data: { admin_users: ['named'] } },
      upstream_oauth2: { providers: [upstream] },
    };
    const secrets = `
      passwords:
        schemes:
          - { version: 2, algorithm: bcrypt, secret: ${SECRETS.bcrypt}, unicode_normalization: true }
          - { version: 3, algorithm: argon2id, secret_file: ${synapse.file('pepper', SECRETS.argon2id)} }
          - { version: 4, algorithm: pbkdf2, secret: ${SECRETS.pbkdf2} }`;
    const files = [synapse.file('mas.yaml', JSON.stringify(main)), synapse.file('mas-secrets.yaml', secrets)];
    return files.flatMap((file) => ['--mas-config', file]);
  }

  private async run(): Promise<void> {
    const { site, database } = this;
    await this.provider.start({ mas: `${ISSUER}/upstream/callback/${PROVIDER.ulid}` });
    await database.create(site.ganglion.postgres.url);
    // One that fails does so in its own test.
    for (const prepare of this.preparations) await prepare().catch(() => undefined);

    const delegation = site.synapse.file('delegation.yaml', 'matrix_authentication_service: { enabled: true }');
    const [paths, mas] = [[site.synapse.configFile, delegation], this.masFlags()];
    const run = (flags: string[], env = {}) => site.runImport(flags, env, paths);
    const [withoutMas, check] = [await run([]), await run([...mas, '--check'])];
    const preCopy = await run([...mas, '--pre-copy']);
    await site.synapse.halt();
    const whileRunning = await run(mas);
    await database.disconnect();
    const wrongSecret = await run(mas, { GANGLION_MAS_PASSWORD_SCHEME__3__SECRET: SECRETS.argon2id.trim() });
    const final = await run(mas);
    if (final.code !== 0) throw new Error(final.output);
    this.results = { withoutMas, check, preCopy, whileRunning, wrongSecret, final };
    await site.startGanglion({ GANGLION_ALLOW_REGISTRATION: 'false' });
  }
}
