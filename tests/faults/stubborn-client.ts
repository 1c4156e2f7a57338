import { setTimeout as pause } from 'node:timers/promises';
import { Pool } from 'undici';
import { type Client, connectors } from '../harness/client.ts';

/** Shorter than a freeze, so that a request is repeated while a frozen worker still holds its first copy. */
const PATIENCE_MS = 4000;
const PAUSE_MS = 100;
const PASSING = [429, 502, 503, 504];

export interface Retries {
  /** How long an answer may take. */
  readonly patienceMs?: number;
  /** Is told of each attempt that has to be repeated. */
  readonly onFailure?: (what: string) => void;
}

/** Repeats a request until it is answered, as real clients do. */
export class StubbornClient {
  readonly userId: string;
  readonly deviceId: string;
  private readonly pool: Pool;
  private isClosed = false;

  constructor(
    private readonly client: Client,
    private readonly retries: Retries = {},
  ) {
    ({ userId: this.userId, deviceId: this.deviceId } = client);
    const { patienceMs = PATIENCE_MS } = retries;
    this.pool = new Pool(client.address, {
      headersTimeout: patienceMs,
      bodyTimeout: patienceMs,
      connect: connectors.get(client.address),
    });
  }

  async json(method: string, target: string, body?: object): Promise<any> {
    return JSON.parse(await this.text(method, `/_matrix/client/v3${target}`, JSON.stringify(body)));
  }

  async text(method: string, path: string, body?: string): Promise<string> {
    const headers = { authorization: `Bearer ${this.client.accessToken}` };
    for (; !this.isClosed; await pause(PAUSE_MS)) {
      const answer = await this.pool
        .request({ method, path, headers, body })
        .then(async (response) => ({ status: response.statusCode, text: await response.body.text() }))
        .catch((error: unknown) => ({ status: undefined, text: String(error) }));
      if (answer.status === 200) return answer.text;
      const failure = `${method} ${path}: ${answer.status ?? 'no answer'} ${answer.text}`;
      if (answer.status !== undefined && !PASSING.includes(answer.status)) throw new Error(failure);
      this.retries.onFailure?.(failure);
    }
    throw new Error('The client was closed');
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.pool.destroy();
  }
}
