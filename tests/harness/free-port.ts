import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';

/** Below the system's ephemeral ports, so that no connection takes one before its server starts. */
const FIRST = 12_000;
const PER_WORKER = 2000;
const WORKERS = 10;

const start = FIRST + (Number(process.env.JEST_WORKER_ID ?? 0) % WORKERS) * PER_WORKER;
let offset = randomInt(PER_WORKER);

/** Each of Jest's workers has its own range, and goes through it in turn. */
export async function freePort(): Promise<number> {
  for (let attempt = 0; attempt < PER_WORKER; attempt++) {
    const port = start + (offset++ % PER_WORKER);
    const server = createServer().listen(port, '127.0.0.1');
    const isFree = await once(server, 'listening').then(
      () => true,
      () => false,
    );
    if (!isFree) continue;
    await server[Symbol.asyncDispose]();
    return port;
  }
  throw new Error(`No port is free from ${start} on`);
}
