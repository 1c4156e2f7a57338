import type { AddressInfo } from 'node:net';
import { buildApp } from 'fauxqs';

const BUCKET = 'chat';

export interface S3Request {
  method: string;
  url: string;
  headers: Record<string, unknown>;
}

/** An S3 service on loopback, with one bucket. */
export class S3 {
  readonly requests: S3Request[] = [];
  /** Runs before each request. It may wait, or throw for a 500. */
  intercept: (request: S3Request) => Promise<void> | void = () => undefined;
  private readonly app = buildApp({ logger: false });
  private url = '';

  async start(): Promise<void> {
    this.app.addHook('onRequest', async ({ method, url, headers }) => {
      this.requests.push({ method, url, headers });
      await this.intercept({ method, url, headers });
    });
    await this.app.listen({ host: '127.0.0.1', port: 0 });
    this.url = `http://127.0.0.1:${(this.app.server.address() as AddressInfo).port}`;
    await this.app.inject({ method: 'PUT', url: `/${BUCKET}` });
  }

  /** Declares it as the provider `bucket`. */
  settings(fields: Record<string, string> = {}): NodeJS.ProcessEnv {
    const all = { URL: `${this.url}/${BUCKET}/files`, USE_HTTPS: 'false', KEY: 'test', SECRET: 'test', ...fields };
    return Object.fromEntries(
      Object.entries(all).map(([name, value]) => [`GANGLION_STORAGE_PROVIDER__BUCKET__S3__${name}`, value]),
    );
  }

  async keys(): Promise<string[]> {
    const { body } = await this.app.inject({ url: `/${BUCKET}?list-type=2` });
    return body.match(/(?<=<Key>files\/)[^<]+/g)?.sort() ?? [];
  }

  async stop(): Promise<void> {
    this.app.server.closeAllConnections();
    await this.app.close();
  }
}
