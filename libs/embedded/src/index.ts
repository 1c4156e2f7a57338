export { EmbeddedError, errorCode } from './errors.ts';
export { makePrivateFolder } from './folders.ts';
export { findPostgres, startPostgres, USUAL_CONNECTIONS } from './postgres.ts';
export { birthOf, killAll } from './processes.ts';
export { redisBinary } from './redis-binary.ts';
export { findRedis, startRedis } from './redis.ts';
export type { Service, ServiceOptions } from './service.ts';
export { socketFolder } from './socket-folder.ts';
export { isListening } from './sockets.ts';
