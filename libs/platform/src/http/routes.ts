export const WORKER_NAMES = [
  'gateway',
  'client-api',
  'sync',
  'federation-receiver',
  'federation-sender',
  'state-resolver',
  'media',
  'background',
] as const;
export type WorkerName = (typeof WORKER_NAMES)[number];
export type RoutedWorker = Exclude<WorkerName, 'gateway' | 'federation-sender' | 'state-resolver' | 'background'>;

/** Where the client-server API's controllers are mounted. */
export const CLIENT_V3 = '/_matrix/client/v3';
/** Endpoints that were added after Matrix v1.1 begin at version 1. */
export const CLIENT_V1 = '/_matrix/client/v1';
const CLIENT_R0 = '/_matrix/client/r0';
export const CLIENT_UNSTABLE = '/_matrix/client/unstable';
export const SLIDING_SYNC = `${CLIENT_UNSTABLE}/org.matrix.simplified_msc3575/sync`;
export const OAUTH_METADATA_PATH = `${CLIENT_V1}/auth_metadata`;
export const OAUTH_TOKEN_PATH = '/oauth2/token';
export const RENDEZVOUS_PATH = `${CLIENT_UNSTABLE}/org.matrix.msc4108/rendezvous`;
export const FEDERATION_V1 = '/_matrix/federation/v1';
export const FEDERATION_V2 = '/_matrix/federation/v2';

export interface Route {
  /** Matches whole path segments, as a Kubernetes `Prefix` path does. */
  readonly prefix: string;
  readonly worker: RoutedWorker;
}

/** Which worker serves which paths, longest prefix first. */
export const ROUTES: readonly Route[] = [
  { prefix: SLIDING_SYNC, worker: 'sync' },
  ...['keys/changes', 'initialSync', 'events', 'sync'].flatMap((path) =>
    [CLIENT_V3, CLIENT_R0].map((base) => ({ prefix: `${base}/${path}`, worker: 'sync' as const })),
  ),
  // Widgets and calls need this even where federation is off.
  { prefix: `${FEDERATION_V1}/openid`, worker: 'client-api' },
  { prefix: `${FEDERATION_V1}/media`, worker: 'media' },
  { prefix: `${CLIENT_V1}/media`, worker: 'media' },
  { prefix: '/_matrix/federation', worker: 'federation-receiver' },
  { prefix: '/_matrix/media', worker: 'media' },
  { prefix: '/_matrix/key', worker: 'federation-receiver' },
  { prefix: '/', worker: 'client-api' },
];

function isUnder(url: string, prefix: string): boolean {
  return url.startsWith(prefix) && ['', '/', '?'].includes(url.charAt(prefix.length));
}

export function workerFor(url: string): RoutedWorker {
  return ROUTES.find(({ prefix }) => isUnder(url, prefix))?.worker ?? 'client-api';
}

/** `r0` is the older name of `v3`. */
export function withCurrentPrefix(url: string): string {
  return isUnder(url, CLIENT_R0) ? CLIENT_V3 + url.slice(CLIENT_R0.length) : url;
}
