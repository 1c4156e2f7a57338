import { spawn } from 'node:child_process';
import {
  ALLOCATOR_ENV,
  environmentFor,
  messageOf,
  type Settings,
  StartupError,
  type WorkerMessage,
} from '@ganglion/platform';
import { z } from 'zod';
import { nodeArgumentsFor } from '../bundles.ts';
import type { Running } from './child.ts';

/** A little over the limit that workers set on their own drain. */
const STOP_TIMEOUT_MS = 25_000;

const workerMessage: z.ZodType<WorkerMessage> = z.union([
  z.object({ type: z.literal('ready') }),
  z.object({ type: z.literal('failed'), message: z.string() }),
]);

export interface WorkerLaunch {
  app: string;
  settings: Settings;
  signal: AbortSignal;
  /** Called with the new pid. What it returns is called when the process has ended. */
  onSpawn: (pid: number) => () => void;
}

/** Starts a worker, and resolves once it serves. */
export async function launchWorker({ app, settings, signal, onSpawn }: WorkerLaunch): Promise<Running> {
  signal.throwIfAborted();
  const child = spawn(process.execPath, nodeArgumentsFor(app), {
    env: { ...ALLOCATOR_ENV, ...environmentFor(settings, process.env) },
    // The channel closes however we die, and the worker then leaves.
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    // Out of reach of Ctrl-C, which would otherwise end it before we know not to restart it.
    detached: true,
  });
  // Unlike 'exit', 'close' comes after the last message.
  const exited = new Promise<string>((resolve) => {
    child.on('error', (error) => resolve(messageOf(error)));
    child.on('close', (code, killer) => resolve(killer ? `signal ${killer}` : `exit code ${String(code)}`));
  });
  const stop = async (): Promise<void> => {
    child.kill('SIGTERM');
    const timer = setTimeout(() => child.kill('SIGKILL'), STOP_TIMEOUT_MS);
    await exited;
    clearTimeout(timer);
  };

  const outcome = Promise.withResolvers<undefined>();
  const abort = (): void => outcome.reject(signal.reason);
  child.on('message', (message) => {
    const { data } = workerMessage.safeParse(message);
    if (data?.type === 'ready') outcome.resolve(undefined);
    if (data?.type === 'failed') outcome.reject(new StartupError(data.message));
  });
  try {
    if (child.pid !== undefined) void exited.then(onSpawn(child.pid));
    void exited.then((how) => outcome.reject(new StartupError(`${app} ended while it was starting (${how})`)));
    signal.addEventListener('abort', abort);
    await outcome.promise;
    return { exited, stop };
  } catch (error) {
    await stop();
    throw error;
  } finally {
    signal.removeEventListener('abort', abort);
  }
}
