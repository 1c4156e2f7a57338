import { randomUUID } from 'node:crypto';
import { SignJWT } from 'jose';
import { z } from 'zod';
import { Connections } from './connections.ts';

const PREFIX = '/_matrix/client/v3';
export const SLIDING_SYNC = '/_matrix/client/unstable/org.matrix.simplified_msc3575/sync';

const numbered = z.object({ sender: z.string(), content: z.object({ n: z.number().optional() }) });
const room = z.object({
  timeline: z.object({ events: z.array(numbered), limited: z.boolean().optional() }).optional(),
});
const syncResponse = z.object({
  next_batch: z.string(),
  to_device: z.object({ events: z.array(numbered).optional() }).optional(),
  rooms: z.object({ join: z.record(z.string(), room).optional() }).optional(),
});
const slidingResponse = z.object({
  lists: z.record(z.string(), z.object({ count: z.number() })),
  rooms: z.record(z.string(), z.object({ timeline: z.array(numbered) })),
});
const page = z.object({ chunk: z.array(numbered), end: z.string().optional() });

export type Numbered = z.infer<typeof numbered>;

export interface Target {
  /** Where a request goes, by its path under the client-server API's prefix. */
  urlFor(path: string): string;
  /** With it, users are made and logged in by JWT, which spares the server a password hash. */
  readonly jwtSecret?: string;
}

export const at = (url: string): Target => ({ urlFor: () => url });

/** A path that does not begin with `/_` is under the client-server API's prefix. */
export const fullPath = (path: string): string => (path.startsWith('/_') ? path : PREFIX + path);

export interface Login {
  readonly userId: string;
  readonly deviceId: string;
  readonly accessToken: string;
}

export interface Synced {
  readonly next: string;
  readonly events: Numbered[];
  readonly toDevice: Numbered[];
  readonly rooms: number;
}

/** One device, on one connection. It uses nothing but the client-server API. */
export class User {
  userId = '';
  private deviceId = '';
  private accessToken = '';
  private readonly username = `bench-${randomUUID()}`;
  private readonly password = randomUUID();
  private readonly target: Target;
  private readonly connections = new Connections();
  private readonly headers: Record<string, string> = { 'content-type': 'application/json' };

  constructor(target: Target) {
    this.target = target;
  }

  get login(): Login {
    return { userId: this.userId, deviceId: this.deviceId, accessToken: this.accessToken };
  }

  /** Completes a flow of dummy and token stages. */
  async register(token: string | undefined): Promise<this> {
    if (this.target.jwtSecret !== undefined) return this.logInByJwt(this.target.jwtSecret);
    const { username, password } = this;
    const account = { username, password };
    const challenge = z.object({ session: z.string(), flows: z.array(z.object({ stages: z.array(z.string()) })) });
    const { session, flows } = challenge.parse(await this.call('POST', '/register', { username }, [401]));
    const known = ['m.login.dummy', ...(token === undefined ? [] : ['m.login.registration_token'])];
    const flow = flows.find(({ stages }) => stages.every((stage) => known.includes(stage)));
    if (flow === undefined) throw new Error('The server needs open registration, or --registration-token');
    let answer: unknown;
    for (const type of flow.stages) {
      answer = await this.call('POST', '/register', { ...account, auth: { type, session, token } }, [200, 401]);
    }
    return this.become(answer);
  }

  /** Much quicker, for want of a password to hash. */
  async registerAsGuest(): Promise<this> {
    return this.become(await this.call('POST', '/register?kind=guest', {}));
  }

  /** Goes on as a new device of the same account. */
  async logInAgain(): Promise<this> {
    if (this.target.jwtSecret !== undefined) return this.logInByJwt(this.target.jwtSecret);
    const identifier = { type: 'm.id.user', user: this.userId };
    return this.become(
      await this.call('POST', '/login', { type: 'm.login.password', identifier, password: this.password }),
    );
  }

  async createRoom({ forGuests = false } = {}): Promise<string> {
    const state = forGuests ? [{ type: 'm.room.guest_access', content: { guest_access: 'can_join' } }] : [];
    const answer = await this.call('POST', '/createRoom', { preset: 'public_chat', initial_state: state });
    return z.object({ room_id: z.string() }).parse(answer).room_id;
  }

  async join(roomId: string): Promise<void> {
    await this.call('POST', `/join/${encodeURIComponent(roomId)}`, {});
  }

  async send(roomId: string, n: number): Promise<void> {
    const content = { msgtype: 'm.text', body: `Message ${n}, of about the length that people write.`, n };
    await this.call('PUT', `/rooms/${encodeURIComponent(roomId)}/send/m.room.message/${randomUUID()}`, content);
  }

  async sendToDevice({ userId, deviceId }: User, n: number): Promise<void> {
    const messages = { [userId]: { [deviceId]: { n, ciphertext: 'x'.repeat(400) } } };
    await this.call('PUT', `/sendToDevice/m.room.encrypted/${randomUUID()}`, { messages });
  }

  async sync(since?: string, timeout = 30_000): Promise<Synced> {
    const query = since === undefined ? '' : `&timeout=${timeout}&since=${encodeURIComponent(since)}`;
    const response = syncResponse.parse(await this.call('GET', `/sync?set_presence=offline${query}`));
    const rooms = Object.values(response.rooms?.join ?? {});
    const events = rooms
      .flatMap(({ timeline }) => timeline?.events ?? [])
      .filter(({ content }) => content.n !== undefined);
    return { next: response.next_batch, events, toDevice: response.to_device?.events ?? [], rooms: rooms.length };
  }

  /** The first response of a new connection. */
  async slidingSync(request: object): Promise<z.infer<typeof slidingResponse>> {
    return slidingResponse.parse(await this.call('POST', `${SLIDING_SYNC}?set_presence=offline`, request));
  }

  /** Every numbered message in the room after a token, oldest first. */
  async history(roomId: string, since: string): Promise<Numbered[]> {
    const events: Numbered[] = [];
    for (let from: string | undefined = since; from !== undefined;) {
      const path = `/rooms/${encodeURIComponent(roomId)}/messages?dir=f&limit=1000&from=${encodeURIComponent(from)}`;
      const { chunk, end } = page.parse(await this.call('GET', path));
      events.push(...chunk);
      from = chunk.length > 0 ? end : undefined;
    }
    return events.filter(({ content }) => content.n !== undefined);
  }

  /** A later request opens another connection. */
  async hangUp(): Promise<void> {
    await this.connections.close();
  }

  private async logInByJwt(secret: string): Promise<this> {
    const jwt = new SignJWT({ sub: this.username }).setProtectedHeader({ alg: 'HS256' }).setExpirationTime('10m');
    const token = await jwt.sign(Buffer.from(secret));
    return this.become(await this.call('POST', '/login', { type: 'org.matrix.login.jwt', token }));
  }

  private become(answer: unknown): this {
    const login = z.object({ user_id: z.string(), device_id: z.string(), access_token: z.string() }).parse(answer);
    [this.userId, this.deviceId, this.accessToken] = [login.user_id, login.device_id, login.access_token];
    this.headers.authorization = `Bearer ${login.access_token}`;
    return this;
  }

  private async call(method: string, path: string, body?: object, expected = [200]): Promise<unknown> {
    const { headers } = this;
    const { status, text } = await this.connections.request(this.target.urlFor(path), {
      method,
      path: fullPath(path),
      headers,
      body: JSON.stringify(body),
    });
    if (!expected.includes(status)) throw new Error(`${method} ${path}: ${status} ${text}`);
    return JSON.parse(text);
  }
}
