import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

/** A web site on loopback. Workers may reach 127.0.0.1, and their deny list covers the rest of 127.0.0.0/8. */
export class Site {
  url = '';
  connections = 0;
  readonly requested: string[] = [];
  private readonly pages = new Map<
    string,
    { status: number; headers: Record<string, string>; body: Buffer | string }
  >();
  private readonly server = createServer(({ url = '' }, response) => {
    this.requested.push(url);
    const { status, headers, body } = this.pages.get(url) ?? { status: 404, headers: {}, body: '' };
    response.writeHead(status, headers).end(body);
  }).on('connection', () => (this.connections += 1));

  static async start(host = '127.0.0.1'): Promise<Site> {
    const site = new Site();
    await once(site.server.listen(0, host), 'listening');
    site.url = `http://${host}:${(site.server.address() as AddressInfo).port}`;
    return site;
  }

  /** Gives its URL. */
  page(path: string, body: Buffer | string, type = 'text/html'): string {
    this.pages.set(path, { status: 200, headers: { 'content-type': type }, body });
    return this.url + path;
  }

  redirect(path: string, location: string): string {
    this.pages.set(path, { status: 302, headers: { location }, body: '' });
    return this.url + path;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.server.closeAllConnections();
    await this.server[Symbol.asyncDispose]();
  }
}
