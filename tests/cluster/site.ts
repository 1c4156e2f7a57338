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

// Jest reports nothing until the file ends.
beforeEach(() => void process.stderr.write(`${new Date().toISOString()} ${expect.getState().currentTestName}\n`));
