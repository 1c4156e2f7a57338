// What `@ganglion/embedded` resolves to. Its `Service` is not the one that `@ganglion/platform` exports.
export type { EmbeddedService as Service } from './embedded/service.ts';
export * from './index.ts';
