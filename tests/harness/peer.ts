import { createPublicKey, randomBytes, verify, type KeyObject } from 'node:crypto';
import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { createServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import {
  canonicalJson,
  encodeBase64,
  parseJson,
  signingKeyFromSeed,
  signJson,
  type SigningKey,
} from '@ganglion/protocol';
import { Agent } from 'undici';
import { LOCALHOST } from './certificate.ts';

export interface PeerRequest {
  readonly method: string;
  /** Decoded, without the query. */
  readonly path: string;
  readonly query: URLSearchParams;
  readonly body: any;
  /** The server whose signature was checked. Empty on the routes that need none. */
  readonly origin: string;
}

/** Gives the JSON of a 200, or `{ status, body, headers }`. A body that is a Buffer is sent as it is. */
export type PeerHandler = (request: PeerRequest) => unknown;

const UNSIGNED = /^\/_matrix\/(key\/|federation\/v1\/version$)|^\/_matrix\/media\/|^\/(cdn|\.well-known)\//;
const X_MATRIX = /^X-Matrix (\w+="[^"]+",){3}\w+="[^"]+"$/;
const DAY_MS = 86_400_000;

const encode = (value: any) => canonicalJson(value, { lenientNumbers: true });
const refusal = (status: number, errcode: string, error: string) => ({ status, body: { errcode, error } });

/** Another homeserver, on loopback over TLS, which does what a test tells it. */
export class Peer {
  serverName = '';
  /** Replace it, and the peer publishes and signs with the new one. */
  key!: SigningKey;
  /** Those that passed authentication, in order of arrival. */
  readonly requests: PeerRequest[] = [];
  private readonly handlers: { method: string; prefix: string; handler: PeerHandler }[] = [];
  private readonly publicKeys = new Map<string, KeyObject>();
  private readonly agent = new Agent({ connect: { ca: LOCALHOST.cert }, allowH2: false });
  private readonly server = createServer(
    { ...LOCALHOST, keepAliveTimeout: 60_000 },
    (request, response) => void this.serve(request, response),
  );

  static async start(): Promise<Peer> {
    const peer = new Peer();
    await once(peer.server.listen(0, '127.0.0.1'), 'listening');
    peer.serverName = `localhost:${(peer.server.address() as AddressInfo).port}`;
    peer.key = peer.newKey();
    return peer.on('GET', '/_matrix/key/v2/server', () => peer.keyDocument());
  }

  newKey(): SigningKey {
    return signingKeyFromSeed(this.serverName, `ed25519:${randomBytes(4).toString('hex')}`, randomBytes(32));
  }

  /** What it publishes, signed, with `changes` laid over it. */
  keyDocument(changes: object = {}): any {
    const verify_keys = { [this.key.keyId]: { key: encodeBase64(this.key.publicKey) } };
    const document = {
      server_name: this.serverName,
      valid_until_ts: Date.now() + DAY_MS,
      verify_keys,
      old_verify_keys: {},
    };
    return signJson({ ...document, ...changes }, this.key);
  }

  /** Of the handlers that match a request, the one that was added last answers. */
  on(method: string, pathPrefix: string, handler: PeerHandler): this {
    this.handlers.unshift({ method, prefix: pathPrefix, handler });
    return this;
  }

  received(pathPrefix: string): PeerRequest[] {
    return this.requests.filter(({ path }) => path.startsWith(pathPrefix));
  }

  authorization(destination: string, method: string, uri: string, content?: any, key = this.key): string {
    const signed: any = signJson({ method, uri, origin: this.serverName, destination, content }, key);
    const sig = signed.signatures[key.serverName][key.keyId];
    return `X-Matrix origin="${this.serverName}",destination="${destination}",key="${key.keyId}",sig="${sig}"`;
  }

  /** Sends a request, signed unless other `Authorization` headers are given. The path is sent as it is. */
  async request(
    to: { serverName: string },
    method: string,
    path: string,
    body?: unknown,
    authorization = [this.authorization(to.serverName, method, path, body)],
  ): Promise<{ status: number; body: any; headers?: any }> {
    const response = await this.agent.request({
      origin: `https://${to.serverName}`,
      method,
      path,
      headers: authorization.flatMap((value) => ['authorization', value]),
      body: body === undefined ? undefined : encode(body),
    });
    if (String(response.headers['content-type']).startsWith('multipart/')) {
      return {
        status: response.statusCode,
        headers: response.headers,
        body: Buffer.from(await response.body.arrayBuffer()),
      };
    }
    return { status: response.statusCode, body: parseJson(await response.body.text()) };
  }

  async stop(): Promise<void> {
    this.server.close().closeAllConnections();
    await this.agent.destroy();
  }

  private async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const answer: any = await this.answer(request).catch((error: unknown) => refusal(500, 'M_UNKNOWN', String(error)));
    const { status, body = {}, headers } = typeof answer?.status === 'number' ? answer : { status: 200, body: answer };
    response
      .writeHead(status, { 'content-type': 'application/json', ...headers })
      .end(Buffer.isBuffer(body) ? body : JSON.stringify(body));
  }

  private async answer(incoming: IncomingMessage): Promise<unknown> {
    const { method = '', url = '' } = incoming;
    const sent = await text(incoming);
    const body = sent === '' ? undefined : parseJson(sent);
    const [rawPath = '', search] = url.split('?');
    const origin = UNSIGNED.test(rawPath) ? '' : await this.authenticate(incoming, body);
    if (origin === undefined) return refusal(401, 'M_UNAUTHORIZED', 'The signature is missing or wrong');
    const request = { method, path: decodeURIComponent(rawPath), query: new URLSearchParams(search), body, origin };
    this.requests.push(request);
    const route = this.handlers.find(
      (one) => one.method === method && [request.path, rawPath].some((path) => path.startsWith(one.prefix)),
    );
    return route ? route.handler(request) : refusal(404, 'M_UNRECOGNIZED', 'Unrecognized request');
  }

  private async authenticate(
    { method, url: uri, headers }: IncomingMessage,
    content: unknown,
  ): Promise<string | undefined> {
    const pairs = X_MATRIX.exec(headers.authorization ?? '')?.[0].matchAll(/(\w+)="([^"]+)"/g) ?? [];
    const {
      origin = '',
      destination,
      key: keyId = '',
      sig = '',
    }: Partial<Record<string, string>> = Object.fromEntries([...pairs].map(([, name, value]) => [name!, value]));
    if (destination !== this.serverName || !/^localhost:\d+$/.test(origin)) return undefined;
    let publicKey = this.publicKeys.get(`${origin} ${keyId}`);
    if (publicKey === undefined) {
      const { body } = await this.request({ serverName: origin }, 'GET', '/_matrix/key/v2/server', undefined, []);
      const x = Buffer.from(body.verify_keys[keyId].key, 'base64').toString('base64url');
      publicKey = createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x } });
      this.publicKeys.set(`${origin} ${keyId}`, publicKey);
    }
    const signed = Buffer.from(encode({ method, uri, origin, destination, content }));
    return verify(null, signed, publicKey, Buffer.from(sig, 'base64')) ? origin : undefined;
  }
}
