export { platformFunctions } from './all-functions.ts';
export { readAuthorities } from './authorities.ts';
export { COMPROMISED_KEYS, isCompromisedKey } from './config/compromised-keys.ts';
export * from './config/index.ts';
export { configSchema, type Settings } from './config/schema.ts';
export { applyOffline } from './database/apply.ts';
export {
  BackgroundMigrationsModule,
  MIGRATION_CONNECTIONS,
} from './database/background/background-migrations.module.ts';
export { BackgroundMigrations } from './database/background/background-migrations.ts';
export { backgroundProgress } from './database/background/progress.ts';
export { unfinishedOf } from './database/background/state.ts';
export { connectionOf } from './database/connection.ts';
export { Database, withDatabase } from './database/database.ts';
export { deleteInBatches } from './database/delete-in-batches.ts';
export { anyOf, NOW } from './database/expressions.ts';
export { loadOwnKeys, ServerIdentity, type OwnKeys } from './database/identity.ts';
export { LoadBatcher } from './database/load-batcher.ts';
export { migrate } from './database/migrate.ts';
export { indexOf, MIGRATION_LOCK, MIGRATIONS_TABLE, schemaVersionOf, type Migration } from './database/migration.ts';
export { DatabaseUnavailableError } from './database/pool.ts';
export { checkServer, prepareDatabase } from './database/prepare.ts';
export { exempt, isPart, type Removal, type UserPart } from './database/removal.ts';
export { checkFloor, ReleaseTooOldError } from './database/schema-floor.ts';
export { functionsIn, sqlFunction, withDependencies, type SqlFunction } from './database/sql-function.ts';
export { refuseUnfinishedImport } from './database/synapse-import.ts';
export type { Tables } from './database/tables.ts';
export { fromColumn, toColumn } from './database/text.ts';
export { EmbeddedError, errorCode } from './embedded/errors.ts';
export { makePrivateFolder } from './embedded/folders.ts';
export { findPostgres, startPostgres, USUAL_CONNECTIONS } from './embedded/postgres.ts';
export { birthOf, killAll } from './embedded/processes.ts';
export { redisBinary } from './embedded/redis-binary.ts';
export { findRedis, startRedis } from './embedded/redis.ts';
export type { EmbeddedService, ServiceOptions } from './embedded/service.ts';
export { socketFolder } from './embedded/socket-folder.ts';
export { isListening } from './embedded/sockets.ts';
export { hasCode } from './error-codes.ts';
export { ClientAddresses } from './http/client-address.ts';
export { allowSlowBody } from './http/client-error.ts';
export { ClientLimits, limitConnections } from './http/client-limits.ts';
export { errorAnswer } from './http/error-answer.ts';
export { refusalFor } from './http/error-filter.ts';
export * from './http/headers.ts';
export * from './http/input.ts';
export { arrayOfPages, objectOfPages, streamedIfLong } from './http/json-pages.ts';
export { JsonStream, JsonText, stringifyResponse } from './http/json-text.ts';
export * from './http/matrix-error.ts';
export { Post } from './http/post.ts';
export { Public } from './http/public.ts';
export { RateLimiter, type RateLimitName } from './http/rate-limiter.ts';
export {
  CLIENT_UNSTABLE,
  CLIENT_V1,
  CLIENT_V3,
  FEDERATION_V1,
  FEDERATION_V2,
  OAUTH_METADATA_PATH,
  OAUTH_TOKEN_PATH,
  RENDEZVOUS_PATH,
  ROUTES,
  SLIDING_SYNC,
  WORKER_NAMES,
  workerFor,
  type RoutedWorker,
} from './http/routes.ts';
export { releaseSlot, serveAs } from './http/served-request.ts';
export { SERVER_OPTIONS } from './http/server-options.ts';
export { BodyStream, StreamsBody, type IncomingBody } from './http/streamed-body.ts';
export { listenWithTls, readPair } from './http/tls.ts';
export { backOffMs } from './jobs/back-off.ts';
export { DeliveryThrottle, type Queues } from './jobs/delivery-throttle.ts';
export { Housekeeping } from './jobs/housekeeping.ts';
export type { LeasedLoop } from './jobs/leased-loop.ts';
export { Loops } from './jobs/loops.ts';
export { pause } from './jobs/pause.ts';
export { WakeJobs } from './jobs/wake-jobs.ts';
export { jsonIn } from './json-bytes.ts';
export { canonicalInPieces, eventIn, JsonTooLargeError, parseInPieces } from './json-pieces.ts';
export { batchesOf, WRITE_LIMITS } from './limits/batches.ts';
export { Callers, type CallerId } from './limits/caller.ts';
export { MEMORY, MIB } from './limits/memory-limit.ts';
export { PostpaidLimits, type PostpaidLimitName } from './limits/postpaid-limits.ts';
export { FairWork } from './limits/fair-work.ts';
export { limitRefusalsIn } from './limits/refusals.ts';
export { currentScope, inScope, sharedScope, type RequestScope } from './limits/scope.ts';
export { Holding, Shares } from './limits/shares.ts';
export { sizeOf, sizeOfString } from './limits/size-of.ts';
export { currentWorkOwner, holdingBriefly, holdMemory, withMemory, workMemoryBytes } from './limits/work-memory.ts';
export { mapGradually, runGradually, yieldIfDue } from './limits/yield.ts';
export { Barrier } from './log/barrier.ts';
export { entry, type EntryKind, type NewEntry } from './log/entry.ts';
export { ANNOUNCE, LOG_BEGIN_LIFE } from './log/functions.ts';
export { installFunctions } from './log/install-functions.ts';
export { topicOf, type Topic } from './log/interests.ts';
export { LogCache } from './log/log-cache.ts';
export { LogFollower } from './log/log-follower.ts';
export { LogGaps } from './log/log-gaps.ts';
export { logOperation, type LogOperation } from './log/log-operation.ts';
export { LOG_CONNECTIONS, trimLog } from './log/log-store.ts';
export { LogStream } from './log/log-stream.ts';
export { LogWriter, type WriteResult } from './log/log-writer.ts';
export { RecentLog } from './log/recent-log.ts';
export { rewriteEntries } from './log/rewrite-entries.ts';
export { createLogger, Logger, messageOf } from './logger.ts';
export { markup, Markup } from './markup.ts';
export { Cache } from './metrics/cache.ts';
export { Metrics } from './metrics/metrics.ts';
export { reportStored, rowsIn } from './metrics/stored.ts';
export * from './migrations/index.ts';
export { addressFilter } from './outbound/address-filter.ts';
export { Dns, type SrvTarget } from './outbound/dns.ts';
export { OutboundError } from './outbound/outbound-error.ts';
export { Outbound, type OutboundRequest, type OutboundResponse } from './outbound/outbound.ts';
export { retryAfterMs } from './outbound/retry-after.ts';
export { closeGracefully } from './process/close.ts';
export { despiteOutage } from './process/dependencies.ts';
export { Drain } from './process/drain.ts';
export { ALLOCATOR_ENV, heapFlagFor } from './process/heap-flag.ts';
export { listen, metricsEndpoint, publicEndpoint, type Endpoint } from './process/listen.ts';
export { createOperationsServer } from './process/operations-server.ts';
export { runProcess, type Runtime, type Service, type WorkerMessage } from './process/run-process.ts';
export { runWorker } from './process/run-worker.ts';
export { withModules } from './process/with-modules.ts';
export * from './random.ts';
export { checkRedis, FAIL_FAST, RedisConnections } from './redis/redis.ts';
export { clientBaseUrl, Config } from './server-config.ts';
export { StartupError } from './startup-error.ts';
export { tracing } from './tracing/tracing.ts';

// Released, so kept, though no other library imports them.
/** @public */
export { answerClientError } from './http/client-error.ts';
/** @public */
export { Leases } from './jobs/leases.ts';
/** @public */
export { meterCache } from './metrics/cache.ts';
/** @public */
export { PlatformModule } from './process/platform.module.ts';
export * from './deprecated.ts';
