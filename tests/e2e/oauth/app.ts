import { randomSecret, randomString, sha256 } from '@ganglion/platform';
import { Client, query, type Answer } from '../../harness/client.ts';
import type { Browser, Visit } from '../sso/browser.ts';

export const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
export const REDIRECT = 'https://app.example.org/callback';
export const METADATA = {
  client_name: 'Test app',
  client_uri: 'https://example.org/',
  redirect_uris: [REDIRECT],
  grant_types: ['authorization_code', 'refresh_token', DEVICE_GRANT],
  response_types: ['code'],
  token_endpoint_auth_method: 'none',
};

export const scopeFor = (deviceId: string, prefix = 'urn:matrix:client:') =>
  `${prefix}api:* ${prefix}device:${deviceId}`;

/** Such as `400 invalid_grant`. A refusal must have nothing but OAuth's two fields. */
export function outcomeOf({ status, body }: Answer): string {
  if (status >= 400) expect(Object.keys(body)).toEqual(['error', 'error_description']);
  return `${status} ${body.error ?? ''}`.trim();
}

type Fields = Record<string, string | undefined>;

/** An OAuth client, with the secrets of one login. Each of its requests goes to the next of the addresses. */
export class App {
  clientId = '';
  readonly verifier = randomSecret();
  readonly deviceId = randomString(10);
  private turn = 0;

  constructor(private readonly servers: { address: string }[]) {}

  get address(): string {
    return this.servers[this.turn++ % this.servers.length]!.address;
  }

  registration(metadata: object): Promise<Answer> {
    return new Client(this.address).raw('POST', '/oauth2/registration', { ...METADATA, ...metadata }, {});
  }

  async register(metadata: object = {}): Promise<this> {
    const { status, body, text } = await this.registration(metadata);
    if (status !== 201) throw new Error(text);
    this.clientId = body.client_id;
    return this;
  }

  post(endpoint: string, fields: Fields): Promise<Answer> {
    const form = query({ client_id: this.clientId, ...fields }).slice(1);
    return new Client(this.address).raw('POST', `/oauth2/${endpoint}`, form, {});
  }

  authorisationUrl(fields: Fields = {}): string {
    return `/oauth2/authorize${query({
      response_type: 'code',
      client_id: this.clientId,
      redirect_uri: REDIRECT,
      scope: scopeFor(this.deviceId),
      state: 'a state & more',
      code_challenge: sha256(this.verifier),
      code_challenge_method: 'S256',
      ...fields,
    })}`;
  }

  /** Of a browser that is signed in. */
  async consent(browser: Browser, fields: Fields = {}, answer = 'allow'): Promise<Visit> {
    return browser.submit(await browser.open(this.authorisationUrl(fields)), { do: answer });
  }

  async code(browser: Browser, fields: Fields = {}): Promise<string> {
    const { url, text } = await this.consent(browser, fields);
    const code = url.searchParams.get('code');
    if (code === null) throw new Error(`No code at ${url.href}\n${text}`);
    return code;
  }

  exchange(code: string, fields: Fields = {}): Promise<Answer> {
    const proof = { code, code_verifier: this.verifier, redirect_uri: REDIRECT };
    return this.post('token', { grant_type: 'authorization_code', ...proof, ...fields });
  }

  /** The token response. */
  async logIn(browser: Browser, fields: Fields = {}): Promise<any> {
    const { status, body, text } = await this.exchange(await this.code(browser, fields));
    if (status !== 200) throw new Error(text);
    return body;
  }

  refresh({ refresh_token }: { refresh_token: string }, fields: Fields = {}): Promise<Answer> {
    return this.post('token', { grant_type: 'refresh_token', refresh_token, ...fields });
  }

  clientWith(tokens: object, userId?: string): Client {
    return new Client(this.address, { ...tokens, user_id: userId, device_id: this.deviceId });
  }

  /** Such as `200` or `401 M_UNKNOWN_TOKEN`. */
  works(tokens: object): Promise<string> {
    return this.clientWith(tokens).outcome('GET', '/account/whoami');
  }
}
