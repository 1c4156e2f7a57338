import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { LOOPBACK_ONLY } from '../harness/loopback.ts';

/** `ganglion start` on an empty folder, with open registration and no rate limits. */
export async function startOwnServer(clientApis = 1): Promise<{ url: string; dataDir: string } & AsyncDisposable> {
  const dataDir = mkdtempSync(join(tmpdir(), 'ganglion-bench-'));
  const child = spawn(process.execPath, [join(import.meta.dirname, '../../dist/cli.js'), 'start'], {
    env: {
      ...process.env,
      ...LOOPBACK_ONLY,
      GANGLION_DATA_DIR: dataDir,
      GANGLION_WORKERS__CLIENT_API: String(clientApis),
      GANGLION_PORT: '0',
      GANGLION_METRICS__PORT: '0',
      GANGLION_ALLOW_REGISTRATION: 'true',
      GANGLION_RATE_LIMIT__ENABLED: 'false',
    },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const closed = once(child, 'close');
  const stop = async (): Promise<void> => {
    child.kill('SIGTERM');
    await closed;
    rmSync(dataDir, { recursive: true, force: true });
  };
  for await (const line of createInterface({ input: child.stdout })) {
    const url = /ready at (\S+)/.exec(line)?.[1];
    if (url === undefined) continue;
    setImmediate(() => child.stdout.resume());
    return { url, dataDir, [Symbol.asyncDispose]: stop };
  }
  await stop();
  throw new Error('The server did not start');
}
