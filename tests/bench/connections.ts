import { Client, type Dispatcher } from 'undici';

function connect(address: string): Client {
  const socketPath = /^unix:(.*)/.exec(address)?.[1];
  return new Client(socketPath === undefined ? address : 'http://localhost', { socketPath });
}

export interface Answer {
  readonly status: number;
  readonly text: string;
  /** In seconds. */
  readonly retryAfter: number | undefined;
}

/** One connection to each address. It makes no streams, because the benchmark shares its cores with the server. */
export class Connections {
  private readonly clients = new Map<string, Client>();

  request(origin: string, options: Dispatcher.DispatchOptions): Promise<Answer> {
    const client = this.clients.get(origin) ?? connect(origin);
    this.clients.set(origin, client);
    return new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      let status = 0;
      let retryAfter: number | undefined;
      client.dispatch(options, {
        onRequestStart: () => undefined,
        onResponseStart: (_controller, code, headers) => {
          status = code;
          if (code >= 400) retryAfter = Number(headers['retry-after']) || undefined;
        },
        onResponseData: (_controller, chunk) => void chunks.push(chunk),
        onResponseEnd: () => resolve({ status, retryAfter, text: Buffer.concat(chunks).toString() }),
        onResponseError: (_controller, error) => reject(error),
      });
    });
  }

  async close(): Promise<void> {
    const clients = [...this.clients.values()];
    this.clients.clear();
    await Promise.all(clients.map((client) => client.destroy()));
  }
}
