import { query, type Client } from './client.ts';

export const SLIDING_SYNC = '/_matrix/client/unstable/org.matrix.simplified_msc3575/sync';

/** A request with the one list `all`. */
export const listOf = (fields: object = {}, rest: object = {}) => ({
  lists: { all: { ranges: [[0, 19]], timeline_limit: 1, ...fields } },
  ...rest,
});

/** One sliding sync connection. Through the gateway, each request meets the next replica. */
export class Slider {
  pos: string | undefined;

  constructor(
    readonly client: Client,
    private body: object = listOf(),
  ) {}

  /** A body stays until another is given. */
  async next(body: object = this.body, timeout = 0): Promise<any> {
    this.body = body;
    const target = SLIDING_SYNC + query({ pos: this.pos, timeout, set_presence: 'offline' });
    const response = await this.client.post(target, { conn_id: 'main', ...body });
    this.pos = response.pos;
    return response;
  }

  /** A long poll that would outlast the test. */
  poll(): Promise<any> {
    return this.next(this.body, 300_000);
  }

  async roomIds(body?: object): Promise<string[]> {
    return Object.keys((await this.next(body)).rooms).sort();
  }

  async room(roomId: string, body?: object): Promise<any> {
    return (await this.next(body)).rooms[roomId];
  }
}

/** Such as `m.room.name` and `m.room.member @alice:example.test`, sorted. */
export const keysOf = (events: any[]): string[] =>
  events.map(({ type, state_key: stateKey }) => `${type} ${stateKey}`.trim()).sort();
