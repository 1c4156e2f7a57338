import { setTimeout as pause } from 'node:timers/promises';
import { Pool } from 'undici';
import type { Client } from '../harness/client.ts';

/** Shorter than a freeze, so that a request is repeated while a frozen worker still holds its first copy. */
const PATIENCE_MS = 4000;
const PAUSE_MS = 100;
const PASSING = [429, 502, 503, 504];

/** Repeats a request until it is answered, as real clients do. */
export class StubbornClient {
  readonly userId: string;
  readonly deviceId: string;
  private readonly pool: Pool;
  private isClosed = false;

  constructor(private readonly client: Client) {
    ({ userId: this.userId, deviceId: this.deviceId } = client);
    this.pool = new Pool(client.address, { headersTimeout: PATIENCE_MS, bodyTimeout: PATIENCE_MS });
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
        .catch(() => undefined);
      if (answer?.status === 200) return answer.text;
      if (answer && !PASSING.includes(answer.status))
        throw new Error(`${method} ${path}: ${answer.status} ${answer.text}`);
    }
    throw new Error('The client was closed');
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.pool.destroy();
  }
}
