import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';

export interface Call {
  readonly method: string;
  readonly url: string;
  readonly authorization: string | undefined;
  readonly text: string;
  readonly body: any;
  /** Once it has been answered. */
  status?: number;
}

/** Nothing stands for `[200, {}]`, and status 0 for a connection that breaks. */
export type Reply = [status: number, body?: unknown, headers?: object] | undefined;

/** A plain HTTP server on loopback that notes what it is asked. */
export class Listener {
  readonly calls: Call[] = [];
  url = '';
  reply: (call: Call) => Reply | Promise<Reply> = () => undefined;

  private readonly server = createServer((request, response) => {
    void text(request).then(async (body) => {
      const { method = '', url = '', headers } = request;
      const call: Call = {
        method,
        url,
        authorization: headers.authorization,
        text: body,
        body: body && JSON.parse(body),
      };
      this.calls.push(call);
      const [status, answer = {}, extra] = (await this.reply(call)) ?? [200];
      call.status = status;
      if (status === 0) response.destroy();
      else response.writeHead(status, { 'content-type': 'application/json', ...extra }).end(JSON.stringify(answer));
    });
  });

  async start(): Promise<void> {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    this.url = `http://127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  reset(): void {
    this.reply = () => undefined;
  }

  stop(): void {
    this.server.close().closeAllConnections();
  }
}
