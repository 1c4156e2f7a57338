import { Ingress } from './ingress.ts';
import { Load } from './load.ts';
import { Namespace } from './namespace.ts';
import { Prometheus } from './prometheus.ts';
import { Release } from './release.ts';

/** Two releases that federate behind one ingress controller, for the tests of one file. */
export const namespace = new Namespace();
export const ingress = new Ingress(namespace, ['one', 'two']);
export const prometheus = new Prometheus(namespace);
export const one = new Release(namespace, 'one');
export const two = new Release(namespace, 'two');
export const load = new Load([one, two], ingress);

let failed: string | undefined;

/** A test that builds on the steps before it. After a failure, the rest would only wait for their time-outs. */
export function step(name: string, run: () => unknown, timeoutMs?: number): void {
  it(
    name,
    async () => {
      if (failed !== undefined) throw new Error(`Not run, since this failed: ${failed}`);
      // Jest reports nothing until the file ends.
      process.stderr.write(`${new Date().toISOString()} ${name}\n`);
      failed = name;
      await run();
      failed = undefined;
    },
    timeoutMs,
  );
}
