import { Child, restartDelay, type Running } from './child.ts';

const quiet = { info: () => undefined, warn: () => undefined, error: () => undefined };
const never = new AbortController().signal;

function life(): Running & { end: (how: string) => void } {
  const { promise, resolve } = Promise.withResolvers<string>();
  return { exited: promise, end: resolve, stop: () => Promise.resolve(resolve('stopped')) };
}

function childOf(launch: () => Promise<Running>, onRestart = (): void => undefined): Child {
  return new Child({ name: 'test', replica: 1, launch }, quiet, onRestart);
}

it('backs off up to a limit', () => {
  expect([0, 1, 2, 7, 5000].map(restartDelay)).toEqual([100, 200, 400, 10_000, 10_000]);
});

it('does not retry a first start that fails', async () => {
  const child = childOf(() => Promise.reject(new Error('wrong setting')));
  await expect(child.start(never)).rejects.toThrow('wrong setting');
  await child.stop();
});

it('retries a restart that fails, and stops one that is under way', async () => {
  const [first, last] = [life(), life()];
  const slowLaunch = Promise.withResolvers<Running>();
  const reached = Promise.withResolvers<undefined>();
  let restarts = 0;
  const launch = (): Promise<Running> => {
    if (restarts === 0) return Promise.resolve(first);
    if (restarts === 1) return Promise.reject(new Error('port taken'));
    reached.resolve(undefined);
    return slowLaunch.promise;
  };
  const child = childOf(launch, () => void restarts++);
  await child.start(never);
  first.end('crashed');
  await reached.promise;
  expect(child.isUp).toBe(false);

  const stopped = child.stop();
  slowLaunch.resolve(last);
  await stopped;
  expect(await last.exited).toBe('stopped');
  expect(restarts).toBe(2);
});
