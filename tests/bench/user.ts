import { randomUUID } from 'node:crypto';
import { Client } from 'undici';
import { z } from 'zod';

const PREFIX = '/_matrix/client/v3';
const SLIDING_SYNC = '/_matrix/client/unstable/org.matrix.simplified_msc3575/sync';

const numbered = z.object({ sender: z.string(), content: z.object({ n: z.number().optional() }) });
const room = z.object({
  timeline: z.object({ events: z.array(numbered), limited: z.boolean().optional() }).optional(),
});
const syncResponse = z.object({
  next_batch: z.string(),
  rooms: z.object({ join: z.record(z.string(), room).optional() }).optional(),
});
const slidingResponse = z.object({
  lists: z.record(z.string(), z.object({ count: z.number() })),
  rooms: z.record(z.string(), z.object({ timeline: z.array(numbered) })),
});
const page = z.object({ chunk: z.array(numbered), end: z.string().optional() });

export type Numbered = z.infer<typeof numbered>;

/** One account, on one connection. It uses nothing but the client-server API. */
export class User {
  userId = '';
  private readonly connection: Client;
  private readonly headers: Record<string, string> = { 'content-type': 'application/json' };

  constructor(url: string) {
    this.connection = new Client(url);
  }

  /** Completes a flow of dummy and token stages. */
  async register(token: string | undefined): Promise<this> {
    const account = { username: `bench-${randomUUID()}`, password: randomUUID() };
    const challenge = z.object({ session: z.string(), flows: z.array(z.object({ stages: z.array(z.string()) })) });
    const { session, flows } = challenge.parse(await this.call('POST', '/register', account, [401]));
    const known = ['m.login.dummy', ...(token === undefined ? [] : ['m.login.registration_token'])];
    const flow = flows.find(({ stages }) => stages.every((stage) => known.includes(stage)));
    if (flow === undefined) throw new Error('The server needs open registration, or --registration-token');
    let answer: unknown;
    for (const type of flow.stages) {
      answer = await this.call('POST', '/register', { ...account, auth: { type, session, token } }, [200, 401]);
    }
    const login = z.object({ user_id: z.string(), access_token: z.string() }).parse(answer);
    this.userId = login.user_id;
    this.headers.authorization = `Bearer ${login.access_token}`;
    return this;
  }

  async createRoom(): Promise<string> {
    const answer = await this.call('POST', '/createRoom', { preset: 'public_chat' });
    return z.object({ room_id: z.string() }).parse(answer).room_id;
  }

  async join(roomId: string): Promise<void> {
    await this.call('POST', `/join/${encodeURIComponent(roomId)}`, {});
  }

  async send(roomId: string, n: number): Promise<void> {
    const content = { msgtype: 'm.text', body: `Message ${n}, of about the length that people write.`, n };
    await this.call('PUT', `/rooms/${encodeURIComponent(roomId)}/send/m.room.message/${randomUUID()}`, content);
  }

  async sync(since?: string): Promise<{ next: string; events: Numbered[] }> {
    const query = since === undefined ? '' : `&timeout=30000&since=${encodeURIComponent(since)}`;
    const response = syncResponse.parse(await this.call('GET', `/sync?set_presence=offline${query}`));
    const events = Object.values(response.rooms?.join ?? {}).flatMap(({ timeline }) => timeline?.events ?? []);
    return { next: response.next_batch, events: events.filter(({ content }) => content.n !== undefined) };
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

  async close(): Promise<void> {
    await this.connection.destroy();
  }

  private async call(method: string, path: string, body?: object, expected = [200]): Promise<unknown> {
    const { headers } = this;
    const response = await this.connection.request({
      method,
      path: path.startsWith('/_') ? path : PREFIX + path,
      headers,
      body: JSON.stringify(body),
    });
    const text = await response.body.text();
    if (!expected.includes(response.statusCode)) throw new Error(`${method} ${path}: ${response.statusCode} ${text}`);
    return JSON.parse(text);
  }
}
