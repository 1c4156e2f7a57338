import type { Operation } from './operation.ts';

/** The providers of each operation, by the names in its `inject`. */
export class Injections extends Map<Operation, object> {}
