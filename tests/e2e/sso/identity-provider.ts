import { generateKeyPairSync, hash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type RequestListener, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { jest } from '@jest/globals';
import Provider from 'oidc-provider';

export const CLIENT_SECRET = 'a secret with-odd_characters.~+';
const CLAIMS = ['preferred_username', 'username', 'nickname', 'name', 'team'];
const FORM = '<form method="post"><label>Subject <input name="subject"></label><button>Sign in</button></form>';

async function listen(listener: RequestListener): Promise<{ server: Server; url: string }> {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return { server, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

/** `oidc-provider`, with a login page that believes whoever names a subject. It insists on PKCE. */
export class OpenIdProvider {
  url = '';
  private readonly people = new Map<string, object>();
  private server!: Server;
  private provider!: Provider;

  /** @param callbacks The redirect URI of each client. */
  async start(callbacks: Record<string, string>): Promise<void> {
    ({ server: this.server, url: this.url } = await listen((request, response) => {
      if (request.url!.startsWith('/interaction/')) void this.interact(request, response);
      else void serve(request, response);
    }));
    const key = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' });
    // It warns that it keeps its state in memory.
    const warn = jest.spyOn(console, 'warn').mockReturnValue();
    this.provider = new Provider(this.url, {
      clients: Object.entries(callbacks).map(([id, uri]) => ({
        client_id: id,
        client_secret: CLIENT_SECRET,
        redirect_uris: [uri],
      })),
      jwks: { keys: [key] },
      cookies: { keys: [randomUUID()] },
      claims: { openid: ['sub'], profile: CLAIMS, email: ['email', 'email_verified'] },
      pkce: { required: () => true },
      features: {
        devInteractions: { enabled: false },
        revocation: { enabled: true, allowedPolicy: () => true },
        introspection: { enabled: true, allowedPolicy: () => true },
      },
      ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
      findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ ...this.people.get(sub), sub }) }),
    });
    warn.mockRestore();
    const serve = this.provider.callback();
  }

  /** Gives the new person's subject. */
  person(claims: object = {}, subject: string = randomUUID()): string {
    this.people.set(subject, claims);
    return subject;
  }

  stop(): void {
    this.server.close().closeAllConnections();
  }

  private async interact(request: IncomingMessage, response: ServerResponse): Promise<void> {
    if (request.method === 'GET') return void response.setHeader('content-type', 'text/html').end(FORM);
    const accountId = new URLSearchParams(await text(request)).get('subject')!;
    if (!this.people.has(accountId)) {
      const refusal = { error: 'access_denied', error_description: `${accountId} is not known` };
      return this.provider.interactionFinished(request, response, refusal);
    }
    const { params } = await this.provider.interactionDetails(request, response);
    const grant = new this.provider.Grant({ accountId, clientId: String(params.client_id) });
    grant.addOIDCScope(String(params.scope));
    const result = { login: { accountId }, consent: { grantId: await grant.save() } };
    return this.provider.interactionFinished(request, response, result);
  }
}

/** The three routes of GitHub Enterprise Server that a login uses. It logs everyone in as `user`. */
export class OAuthServer {
  url = '';
  user: object = {};
  private readonly challenges = new Map<string, string | null>();
  private server!: Server;

  async start(): Promise<void> {
    ({ server: this.server, url: this.url } = await listen((request, response) => void this.answer(request, response)));
  }

  stop(): void {
    this.server.close().closeAllConnections();
  }

  private async answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { pathname, searchParams: query } = new URL(request.url!, this.url);
    const send = (body: object) =>
      void response.setHeader('content-type', 'application/json').end(JSON.stringify(body));
    if (pathname === '/login/oauth/authorize') {
      const answer = { code: randomUUID(), state: query.get('state')!, iss: `${this.url}/login/oauth` };
      this.challenges.set(answer.code, query.get('code_challenge'));
      const location = `${query.get('redirect_uri')}?${new URLSearchParams(answer).toString()}`;
      response.writeHead(302, { location }).end();
    } else if (pathname === '/login/oauth/access_token') {
      const form = new URLSearchParams(await text(request));
      const isProved =
        this.challenges.get(form.get('code')!) === hash('sha256', form.get('code_verifier')!, 'base64url');
      const isClient = form.get('client_secret') === CLIENT_SECRET;
      // GitHub's refusals have the status 200.
      send(isProved && isClient ? { access_token: 'gho_1', token_type: 'bearer' } : { error: 'bad_verification_code' });
    } else if (pathname === '/api/v3/user' && request.headers.authorization === 'Bearer gho_1') send(this.user);
    else response.writeHead(404).end();
  }
}
