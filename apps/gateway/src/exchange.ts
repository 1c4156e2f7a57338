import type { IncomingHttpHeaders, ServerResponse } from 'node:http';
import type { Dispatcher } from 'undici';
import type { Replica } from './tier.ts';

/** Headers that describe one connection, and `expect`, which Node has answered already. */
const HOP_BY_HOP = new Set([
  'connection',
  'expect',
  'keep-alive',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
]);

export function endToEnd(headers: IncomingHttpHeaders): IncomingHttpHeaders {
  const kept: IncomingHttpHeaders = {};
  const named = String(headers.connection).toLowerCase().split(/ *, */);
  for (const name in headers) if (!HOP_BY_HOP.has(name) && !named.includes(name)) kept[name] = headers[name];
  return kept;
}

export interface Failure {
  readonly error: Error;
  /** Whether the replica may have received the request. */
  readonly wasSent: boolean;
}

/** Gives up a long poll. Every poll has one, and it is cheaper to make than an `AbortSignal`. */
export interface Recall {
  isMade: boolean;
  onMade?: (() => void) | undefined;
}

/**
 * Sends a request to one replica, and streams its answer to the client. Gives nothing once that is complete.
 * `recall` gives the request up, unless its answer has begun.
 */
export function exchange(
  replica: Replica,
  options: Dispatcher.DispatchOptions,
  response: ServerResponse,
  draining: AbortSignal,
  recall?: Recall,
): Promise<Failure | undefined> {
  return new Promise((resolve) => {
    const client = replica.connections.take();
    let current: Dispatcher.DispatchController | undefined;
    const abandon = (): void => current?.abort(new Error('The client has gone'));
    const withdraw = (): void => {
      if (!response.headersSent) current?.abort(new Error('The request was recalled'));
    };
    const finish = (failure?: Failure): void => {
      response.off('close', abandon);
      if (recall) recall.onMade = undefined;
      replica.connections.giveBack(client);
      resolve(failure);
    };
    response.on('close', abandon);
    if (recall) recall.onMade = withdraw;
    client.dispatch(options, {
      onRequestStart(controller) {
        current = controller;
        if (response.destroyed) abandon();
        else if (recall?.isMade) withdraw();
      },
      onResponseStart(_controller, status, headers) {
        if (status < 200) return;
        // A worker that is draining says so on every answer.
        if (headers.connection === 'close' && status < 400) replica.backOff();
        const forwarded = endToEnd(headers);
        if (draining.aborted) forwarded.connection = 'close';
        response.writeHead(status, forwarded);
      },
      onResponseData(controller, chunk) {
        if (response.write(chunk) || controller.paused) return;
        controller.pause();
        response.once('drain', () => controller.resume());
      },
      onResponseEnd() {
        response.end();
        finish();
      },
      onResponseError: (_controller, error) => finish({ error, wasSent: current !== undefined }),
    });
  });
}
