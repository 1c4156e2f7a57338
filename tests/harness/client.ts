import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { type buildConnector, Pool } from 'undici';
import { checkResponse } from './openapi.ts';

export const PASSWORD = 'correct horse battery';

export interface Answer {
  status: number;
  headers: Record<string, string | string[] | undefined>;
  bytes: Buffer;
  text: string;
  /** Parsed, if it is JSON. */
  body: any;
}

type Query = Record<string, string | number | boolean | object | undefined>;

/** The addresses of other homeservers, whose answers are not ours to judge. */
export const unjudged = new Set<string>();

/** How to connect to the addresses that DNS does not know, or whose certificates are a test's own. */
export const connectors = new Map<string, buildConnector.connector>();

const pools = new Map<string, Pool>();

function poolFor(address: string): Pool {
  const socketPath = /^unix:(.*)/.exec(address)?.[1];
  const pool =
    pools.get(address) ??
    new Pool(socketPath ? 'http://localhost' : address, { socketPath, connect: connectors.get(address) });
  pools.set(address, pool);
  return pool;
}

export async function closeConnections(): Promise<void> {
  const open = [...pools.values()];
  pools.clear();
  await Promise.all(open.map((pool) => pool.destroy()));
}

/** Tags a template whose values are path segments. */
export function path(parts: TemplateStringsArray, ...values: (string | number)[]): string {
  return String.raw(parts, ...values.map((value) => encodeURIComponent(value)));
}

/** Objects go as JSON, as filters do. */
export function query(values: Query = {}): string {
  const pairs = Object.entries(values).flatMap(([name, value]): [string, string][] =>
    value === undefined ? [] : [[name, typeof value === 'object' ? JSON.stringify(value) : String(value)]],
  );
  return pairs.length === 0 ? '' : `?${new URLSearchParams(pairs).toString()}`;
}

/** One device. Every response that it gets is checked against the spec's OpenAPI. */
export class Client {
  readonly userId: string;
  readonly deviceId: string;
  readonly accessToken: string | undefined;

  constructor(
    readonly address: string,
    readonly login: Record<string, any> = {},
  ) {
    ({ user_id: this.userId, device_id: this.deviceId, access_token: this.accessToken } = login);
  }

  /** The same device, talking straight to one worker. */
  via({ address }: { address: string }): Client {
    return new Client(address, this.login);
  }

  /** A path is under `/_matrix/client/v3` unless it begins with `/_` or `/.`. Strings, buffers and streams go as is. */
  async request(method: string, target: string, body?: unknown, headers: Record<string, string> = {}): Promise<Answer> {
    const url = /^\/([_.]|$)/.test(target) ? target : `/_matrix/client/v3${target}`;
    const answer = await this.raw(method, url, body, headers);
    if (answer.body !== false && !unjudged.has(this.address))
      await checkResponse(method, url, answer.status, answer.body);
    return answer;
  }

  /** Takes the path as it is, and does not judge the answer. */
  async raw(method: string, url: string, body: unknown, headers: Record<string, string>): Promise<Answer> {
    const response = await poolFor(this.address).request({
      method,
      path: url,
      headers: { ...(this.accessToken !== undefined && { authorization: `Bearer ${this.accessToken}` }), ...headers },
      body: typeof body === 'string' || Buffer.isBuffer(body) || body instanceof Readable ? body : JSON.stringify(body),
    });
    const bytes = Buffer.from(await response.body.arrayBuffer());
    const text = bytes.toString();
    const isJson = String(response.headers['content-type']).startsWith('application/json');
    return {
      status: response.statusCode,
      headers: response.headers,
      bytes,
      text,
      body: isJson && JSON.parse(text),
    };
  }

  /** The body of a 200. Anything else throws. */
  async ok(method: string, target: string, body?: unknown): Promise<any> {
    const answer = await this.request(method, target, body);
    if (answer.status !== 200) throw new Error(`${method} ${target}: ${answer.status} ${answer.text}`);
    return answer.body;
  }

  /** The text of a GET whose answer the spec's schema does not describe. */
  async unchecked(target: string, values?: Query): Promise<string> {
    const headers = { authorization: `Bearer ${this.accessToken}` };
    const url = `/_matrix/client/v3${target}${query(values)}`;
    return (await poolFor(this.address).request({ method: 'GET', path: url, headers })).body.text();
  }

  /** Such as `403 M_FORBIDDEN`, or `200`. */
  async outcome(method: string, target: string, body?: unknown): Promise<string> {
    const answer = await this.request(method, target, body);
    return `${answer.status} ${answer.body.errcode ?? ''}`.trim();
  }

  get(target: string, values?: Query): Promise<any> {
    return this.ok('GET', target + query(values));
  }

  post(target: string, body: unknown = {}): Promise<any> {
    return this.ok('POST', target, body);
  }

  put(target: string, body: unknown = {}): Promise<any> {
    return this.ok('PUT', target, body);
  }

  /** Logs the same user in again. */
  async newDevice(fields: object = {}): Promise<Client> {
    const body = { type: 'm.login.password', identifier: { type: 'm.id.user', user: this.userId }, password: PASSWORD };
    return new Client(this.address, await new Client(this.address).post('/login', { ...body, ...fields }));
  }

  /** A public room unless the options say otherwise. The members join it in turn. */
  async createRoom(options: object = {}, ...members: Client[]): Promise<string> {
    const { room_id: roomId } = await this.post('/createRoom', { preset: 'public_chat', ...options });
    for (const member of members) await member.join(roomId);
    return roomId;
  }

  async join(roomId: string): Promise<void> {
    await this.post(path`/join/${roomId}`);
  }

  async leave(roomId: string): Promise<void> {
    await this.post(path`/rooms/${roomId}/leave`);
  }

  async invite(roomId: string, { userId }: Client): Promise<void> {
    await this.post(path`/rooms/${roomId}/invite`, { user_id: userId });
  }

  async send(roomId: string, type: string, content: object, txnId: string = randomUUID()): Promise<string> {
    return (await this.put(path`/rooms/${roomId}/send/${type}/${txnId}`, content)).event_id;
  }

  say(roomId: string, body: string, extra: object = {}): Promise<string> {
    return this.send(roomId, 'm.room.message', { msgtype: 'm.text', body, ...extra });
  }

  async setState(roomId: string, type: string, content: object, stateKey = ''): Promise<string> {
    return (await this.put(path`/rooms/${roomId}/state/${type}/${stateKey}`, content)).event_id;
  }

  getState(roomId: string, type: string, stateKey = ''): Promise<any> {
    return this.get(path`/rooms/${roomId}/state/${type}/${stateKey}`);
  }

  async redact(roomId: string, eventId: string): Promise<string> {
    return (await this.put(path`/rooms/${roomId}/redact/${eventId}/${randomUUID()}`)).event_id;
  }

  async sendToDevice(to: Pick<Client, 'userId' | 'deviceId'>, content: object, txnId: string = randomUUID()) {
    await this.put(path`/sendToDevice/m.test/${txnId}`, { messages: { [to.userId]: { [to.deviceId]: content } } });
  }

  sync(values: Query = {}): Promise<any> {
    return this.get('/sync', values);
  }

  /** A token for now. */
  async token(): Promise<string> {
    return (await this.sync()).next_batch;
  }

  /** Long-polls from `since` until `pick` finds something in a response, and gives that. */
  async syncUntil<T>(since: string, pick: (response: any) => T, values: Query = {}): Promise<NonNullable<T>> {
    for (const deadline = Date.now() + 60_000; Date.now() < deadline;) {
      const response = await this.sync({ ...values, since, timeout: 30_000 });
      const found = pick(response);
      if (found) return found;
      since = response.next_batch;
    }
    throw new Error(`No sync response satisfied ${pick.toString()}`);
  }
}

export const bodiesOf = (events: any[]): string[] => events.flatMap((event) => event.content.body ?? []);
