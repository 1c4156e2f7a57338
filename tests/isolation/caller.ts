import { Pool } from 'undici';
import type { Reply, Send } from '../e2e/bad-input/routes.ts';
import type { Client } from '../harness/client.ts';
import type { Cluster } from '../harness/cluster.ts';
import type { Peer } from '../harness/peer.ts';
import { until } from '../harness/until.ts';

const KEPT_BYTES = 2000;
const MAX_URL_BYTES = 15_500;

export interface Drained extends Reply {
  readonly bytes: number;
}

export interface Watch {
  readonly signal: AbortSignal;
  onBytes(bytes: number): unknown;
}

/** Sends the requests of one account or server, and keeps only the start of each answer. */
export class Caller {
  /** Answers that blame the server. A 502 says that another server did not answer. */
  static readonly faults: string[] = [];
  private static readonly pools = new Map<string, Pool>();
  /** A body is often sent many times, and may be 20 MiB. */
  private readonly encoded = new WeakMap<object, Buffer>();
  private signed = { target: '', body: undefined as unknown, header: '' };

  constructor(
    private readonly cluster: Cluster,
    private readonly who: Client | Peer,
  ) {}

  static async hangUp(): Promise<void> {
    await Promise.all([...this.pools.values()].map((pool) => pool.destroy()));
    this.pools.clear();
  }

  readonly send = (async (method, given, body, watch?: Watch): Promise<Drained> => {
    const path = given.startsWith('/_') || given.startsWith('/.') ? given : `/_matrix/client/v3${given}`;
    // The server's own 431 may be lost as it hangs up.
    if (path.length > MAX_URL_BYTES) return { status: 431, text: '', bytes: 0 };
    const { url } = this.cluster;
    const pool = Caller.pools.get(url) ?? Caller.pools.set(url, new Pool(url)).get(url)!;
    const headers = { authorization: this.authorization(method, path, body) };
    const response = await pool.request({ method, path, headers, body: this.encode(body), signal: watch?.signal });
    let [text, bytes] = ['', 0];
    for await (const chunk of response.body as AsyncIterable<Buffer>) {
      if (bytes < KEPT_BYTES) text += chunk.subarray(0, KEPT_BYTES).toString();
      bytes += chunk.length;
      watch?.onBytes(chunk.length);
    }
    const status = response.statusCode;
    if (status >= 500 && status !== 502) Caller.faults.push(`${method} ${path.slice(0, 100)}: ${status} ${text}`);
    return { status, text: bytes > KEPT_BYTES ? ` ${text}` : text, bytes };
  }) satisfies Send;

  /** Tries again after a 429, as a client does, though sooner. Throws unless the answer is then a 200. */
  async ok(method: string, target: string, body?: unknown): Promise<Drained> {
    let reply = await this.send(method, target, body);
    if (reply.status === 429)
      await until('room', async () => (reply = await this.send(method, target, body)).status !== 429);
    if (reply.status !== 200) throw new Error(`${method} ${target.slice(0, 100)}: ${reply.status} ${reply.text}`);
    return reply;
  }

  private encode(body: any): Buffer | undefined {
    if (body === undefined || Buffer.isBuffer(body)) return body;
    if (!this.encoded.has(body)) this.encoded.set(body, Buffer.from(JSON.stringify(body)));
    return this.encoded.get(body);
  }

  private authorization(method: string, target: string, body: unknown): string {
    const { who, signed } = this;
    if ('accessToken' in who) return `Bearer ${who.accessToken}`;
    if (signed.target !== method + target || signed.body !== body) {
      const content = body === undefined ? body : JSON.parse(this.encode(body)!.toString());
      const header = who.authorization(this.cluster.serverName, method, target, content);
      this.signed = { target: method + target, body, header };
    }
    return this.signed.header;
  }
}

export const times = <T>(length: number, make: (n: number) => T): T[] => Array.from({ length }, (_, n) => make(n));

export const atOnce = <T>(count: number, task: (n: number) => Promise<T>): Promise<T[]> =>
  Promise.all(times(count, task));

/** Runs so many tasks, some at a time. */
export async function inParallel(count: number, task: (n: number) => Promise<unknown>, width = 8): Promise<void> {
  let next = 0;
  await atOnce(width, async () => {
    while (next < count) await task(next++);
  });
}
