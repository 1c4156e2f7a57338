import { setTimeout } from 'node:timers/promises';
import { Connections, type Answer } from './connections.ts';
import { fullPath, type Target } from './user.ts';

const ATTEMPTS = 6;
const FIRST_BACKOFF_MS = 1000;

/** An answer that it is no use to ask for again. */
export class Rejection extends Error {}

/** The requests of many devices, each on a connection that is free. They are retried as clients retry them. */
export class Api implements AsyncDisposable {
  /** Answers of 429 or 5xx. */
  refusals = 0;
  brokenConnections = 0;
  private readonly target: Target;
  private readonly all: Connections[] = [];
  private readonly free: Connections[] = [];
  private isClosed = false;

  constructor(target: Target) {
    this.target = target;
  }

  /** The answer is not validated, because the benchmark shares its cores with the server. */
  async call<Body = unknown>(token: string, method: string, path: string, body?: object): Promise<Body> {
    const headers = { 'content-type': 'application/json', authorization: `Bearer ${token}` };
    const request = { method, path: fullPath(path), headers, body: JSON.stringify(body) };
    for (let attempt = 1; ; attempt++) {
      if (this.isClosed) throw new Error(`${method} ${path}: given up`);
      const connections = this.take();
      let answer: Answer | undefined;
      let cause: unknown;
      try {
        answer = await connections.request(this.target.urlFor(path), request);
      } catch (error) {
        cause = error;
      }
      this.free.push(connections);
      if (answer?.status === 200) return JSON.parse(answer.text) as Body;

      const failure = `${method} ${path}: ${answer ? `${answer.status} ${answer.text}` : String(cause)}`;
      if (answer && answer.status !== 429 && answer.status < 500) throw new Rejection(failure);
      this[answer ? 'refusals' : 'brokenConnections'] += 1;
      if (attempt === ATTEMPTS) throw new Error(failure);
      // Browsers and proxies repeat a request at once if its connection breaks.
      if (answer === undefined && attempt === 1) continue;
      const backoff = FIRST_BACKOFF_MS * 2 ** (attempt - 1) * (0.5 + Math.random());
      await setTimeout(answer?.retryAfter === undefined ? backoff : answer.retryAfter * 1000);
    }
  }

  /** Open requests fail, and are not retried. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.isClosed = true;
    await Promise.all(this.all.map((connections) => connections.close()));
  }

  private take(): Connections {
    const used = this.free.pop();
    if (used) return used;
    const fresh = new Connections();
    this.all.push(fresh);
    return fresh;
  }
}
