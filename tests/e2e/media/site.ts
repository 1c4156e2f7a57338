import { once } from 'node:events';
import { createServer, type OutgoingHttpHeaders, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';

/** A web site on loopback. Workers may reach 127.0.0.1, and their deny list covers the rest of 127.0.0.0/8. */
export class Site {
  url = '';
  connections = 0;
  readonly requested: string[] = [];
  private readonly pages = new Map<string, RequestListener>();
  private readonly server = createServer((request, response) => {
    const { url = '' } = request;
    this.requested.push(url);
    (this.pages.get(url) ?? (() => response.writeHead(404).end()))(request, response);
  }).on('connection', () => (this.connections += 1));

  static async start(host = '127.0.0.1'): Promise<Site> {
    const site = new Site();
    await once(site.server.listen(0, host), 'listening');
    site.url = `http://${host}:${(site.server.address() as AddressInfo).port}`;
    return site;
  }

  /** Gives its URL. */
  on(path: string, listener: RequestListener): string {
    this.pages.set(path, listener);
    return this.url + path;
  }

  page(path: string, body: Buffer | string, type = 'text/html', headers: OutgoingHttpHeaders = {}): string {
    return this.on(path, (_, response) => response.writeHead(200, { 'content-type': type, ...headers }).end(body));
  }

  redirect(path: string, location: string): string {
    return this.on(path, (_, response) => response.writeHead(302, { location }).end());
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.server.closeAllConnections();
    await this.server[Symbol.asyncDispose]();
  }
}
