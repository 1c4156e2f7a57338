import { jest } from '@jest/globals';
import { createClient, EventType, type ICreateClientOpts, type MatrixClient, type MatrixEvent } from 'matrix-js-sdk';
import { logger as sdkLogger, type Logger } from 'matrix-js-sdk/lib/logger.js';
import type { SlidingSync } from 'matrix-js-sdk/lib/sliding-sync.js';
import { PASSWORD, unjudged } from '../harness/client.ts';
import type { Cluster } from '../harness/cluster.ts';
import { checkResponse } from '../harness/openapi.ts';
import { until } from '../harness/until.ts';

const ignore = (): void => undefined;
const silent: Logger = {
  trace: ignore,
  debug: ignore,
  info: ignore,
  warn: ignore,
  error: ignore,
  getChild: () => silent,
};
// eslint-disable-next-line @typescript-eslint/no-deprecated -- The SDK's rooms still write to its global logger.
Object.assign(sdkLogger, silent, { log: ignore });

export interface StartOptions extends Pick<ICreateClientOpts, 'cryptoCallbacks'> {
  encryption?: boolean;
  /** Makes the client use sliding sync. */
  slide?: (client: MatrixClient) => SlidingSync;
}

/** Runs matrix-js-sdk clients on a cluster. A test fails if one gets a 5xx, or an answer that breaks the spec. */
export class SdkClients {
  private readonly running: MatrixClient[] = [];
  private readonly faults: string[] = [];

  /** @param atEnd The hook in which the clients stop. */
  constructor(
    private readonly cluster: Pick<Cluster, 'url'>,
    atEnd: (stop: () => void) => void = afterEach,
  ) {
    // The SDK never cancels a request's time-out, which would keep Jest alive for two minutes.
    const timers = jest.spyOn(globalThis, 'setTimeout');
    afterAll(() => {
      for (const { value } of timers.mock.results) clearTimeout(value as NodeJS.Timeout);
    });
    atEnd(() => {
      for (const client of this.running.splice(0)) {
        client.stopClient();
        client.http.abort();
      }
      expect(this.faults.splice(0)).toEqual([]);
    });
  }

  async register(username: string, options: StartOptions = {}): Promise<MatrixClient> {
    const guest = this.create();
    const request = { username, password: PASSWORD };
    const challenge = await guest
      .registerRequest(request)
      .catch((error: unknown) => Reflect.get(Object(error), 'data'));
    const auth = { type: 'm.login.dummy', session: challenge.session };
    return this.start(await guest.registerRequest({ ...request, auth }), options);
  }

  /** Another device of the same user, with nothing stored. */
  async logIn(existing: MatrixClient, options: StartOptions = {}): Promise<MatrixClient> {
    return this.start(await this.create().loginRequest(passwordOf(existing)), options);
  }

  private create(options: Partial<ICreateClientOpts> = {}): MatrixClient {
    const fetchFn: typeof fetch = async (url, init) => {
      const response = await fetch(url, init);
      const { origin, pathname, search } = new URL(response.url);
      if (unjudged.has(origin)) return response;
      const method = init?.method ?? 'GET';
      if (response.status >= 500) this.faults.push(`${method} ${pathname}: ${response.status}`);
      const body = JSON.parse(await response.clone().text());
      await checkResponse(method, pathname + search, response.status, body).catch((error: unknown) =>
        this.faults.push(String(error)),
      );
      return response;
    };
    return createClient({ baseUrl: this.cluster.url, logger: silent, fetchFn, ...options });
  }

  private async start(login: any, { encryption, cryptoCallbacks, slide }: StartOptions): Promise<MatrixClient> {
    const { user_id: userId, device_id: deviceId, access_token: accessToken } = login;
    const client = this.create({ userId, deviceId, accessToken, cryptoCallbacks });
    this.running.push(client);
    if (encryption) await client.initRustCrypto({ useIndexedDB: false });
    await client.startClient({ lazyLoadMembers: true, slidingSync: slide?.(client) });
    await until('the first sync', () => client.isInitialSyncComplete());
    if (encryption) {
      await until('its keys', async () => (await client.uploadKeysRequest({})).one_time_key_counts.signed_curve25519);
    }
    return client;
  }
}

function passwordOf(client: MatrixClient) {
  return {
    type: 'm.login.password',
    identifier: { type: 'm.id.user', user: client.getSafeUserId() },
    password: PASSWORD,
  };
}

/** Waits for the invitation, accepts it, and waits until both sides have seen that. */
export async function accept(guest: MatrixClient, roomId: string, host: MatrixClient): Promise<void> {
  await until('the invitation', () => guest.getRoom(roomId)?.getMyMembership() === 'invite');
  await guest.joinRoom(roomId);
  const hasJoined = (viewer: MatrixClient) =>
    viewer.getRoom(roomId)?.getMember(guest.getSafeUserId())?.membership === 'join';
  await until('the join', () => hasJoined(guest) && hasJoined(host));
}

/** The messages that the server has confirmed, encrypted or not. */
export function messagesIn(client: MatrixClient, roomId: string): MatrixEvent[] {
  const types: string[] = [EventType.RoomMessage, EventType.RoomMessageEncrypted];
  const events = client.getRoom(roomId)?.getLiveTimeline().getEvents() ?? [];
  return events.filter((event) => types.includes(event.getWireType()) && event.status === null);
}

/** Waits until the client shows exactly these messages. */
export async function sees(client: MatrixClient, roomId: string, expected: string[]): Promise<void> {
  const shown = () => JSON.stringify(messagesIn(client, roomId).map((event) => event.getContent().body));
  await until(
    `${client.getSafeUserId()} to show ${expected.join(', ')}`,
    () => shown() === JSON.stringify(expected),
    shown,
  );
}
