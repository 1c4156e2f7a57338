import { randomUUID } from 'node:crypto';
import { setTimeout as pause } from 'node:timers/promises';
import { becomes, joinVia, stateOf } from '../e2e/federation/rooms.ts';
import { path, type Client } from '../harness/client.ts';
import { publishDevice } from '../harness/keys.ts';
import { until } from '../harness/until.ts';
import { faultsIn } from './checker.ts';
import { Dice } from './dice.ts';
import { Follower } from './follower.ts';
import { heardByAll, type History, type Stream } from './history.ts';
import { type Retries, StubbornClient } from './stubborn-client.ts';

const USERS_PER_SITE = 2;
/** A sender waits while this many of its messages are still on their way, so that backlogs measure faults, not load. */
const WINDOW = 40;
const POWERS = { events: {}, state_default: 0 };

export interface Server {
  readonly cluster: { readonly serverName: string; user(): Promise<Client> };
  /** A member of the first room whose pushes go to one of the `listeners`. */
  readonly phone?: Client;
  /** Those who hear the first room without a sync. */
  readonly listeners: readonly string[];
}

/** Users of two servers who chat, change state, send to devices, claim keys and share files, without end. */
export class Workload {
  readonly users: Client[] = [];
  private readonly clients: StubbornClient[] = [];
  private readonly followers = new Map<string, Follower>();
  readonly rooms: string[] = [];
  private readonly writers: Promise<void>[] = [];
  private readonly readers: Promise<void>[] = [];
  private phase: 'writing' | 'reading' | 'over' = 'writing';

  /** @param pauseMs Between two messages of one stream. */
  constructor(
    private readonly sites: readonly Server[],
    private readonly history: History,
    private readonly seed: string,
    private readonly pauseMs: number,
    private readonly retries: Retries = {},
  ) {}

  async start(): Promise<void> {
    await this.meet();
    const everyone = this.users.map(({ userId }) => userId);
    const [watched, busy] = this.rooms as [string, string];
    for (const user of this.users) {
      const client = new StubbornClient(user, this.retries);
      const follower = new Follower(client, this.history, new Dice(`${this.seed} sync ${this.clients.length}`));
      this.clients.push(client);
      this.followers.set(user.userId, follower);
      await follower.step(0);
      this.readers.push(
        this.repeat(
          () => this.phase !== 'over',
          0,
          () => follower.step(),
        ),
      );
    }
    for (const [index, client] of this.clients.entries()) {
      const dice = new Dice(`${this.seed} user ${index}`);
      this.chat(client, watched, [...everyone, ...this.sites.flatMap((site) => site.listeners)], 10 * this.pauseMs);
      this.chat(client, busy, everyone, this.pauseMs);
      for (const other of this.clients) if (other !== client) this.whisper(client, other);
      this.write(1000, () => this.changeState(client, dice));
      this.write(500, () => this.tradeKeys(client, dice));
      this.write(2000, () => this.shareFile(client, dice));
    }
  }

  /** A check that every stream has since delivered something new to all its listeners. */
  private markProgress(): () => string[] {
    const marks = [...this.history.streams].map(([name, stream]) => ({ name, stream, at: stream.acknowledged }));
    return () => marks.filter(({ stream, at }) => heardByAll(stream) <= at).map(({ name }) => name);
  }

  /** Resolves once every stream has again reached all its listeners. */
  async progress(what: string): Promise<void> {
    const stalled = this.markProgress();
    const { surprises } = this.history;
    await until(
      what,
      () => stalled().length === 0 || surprises.length > 0,
      () => [...stalled(), ...faultsIn(this.history)].join('\n'),
    );
    expect(surprises).toEqual([]);
  }

  /** Stops writing, lets all that is on its way arrive, and gives what is then wrong. */
  async verdict(): Promise<string[]> {
    this.phase = 'reading';
    await Promise.all(this.writers);
    const isSettled = async () => {
      await this.noteState();
      return faultsIn(this.history).length === 0;
    };
    await until('everything to arrive', isSettled).catch(() => undefined);
    return faultsIn(this.history);
  }

  private async noteState(): Promise<void> {
    for (const roomId of this.rooms) {
      const witnesses = new Map([...this.followers].map(([userId, { rooms }]) => [userId, rooms.get(roomId) ?? {}]));
      for (const user of this.users) witnesses.set(`/state for ${user.userId}`, await stateOf(user, roomId));
      this.history.finalState.set(roomId, witnesses);
    }
  }

  async stop(): Promise<void> {
    this.phase = 'over';
    await Promise.all([...this.clients.map((client) => client.close()), ...this.writers, ...this.readers]);
  }

  /** Each server makes one room. The phones are in only the first. */
  private async meet(): Promise<void> {
    for (const { cluster } of this.sites) {
      for (let count = 0; count < USERS_PER_SITE; count++) this.users.push(await cluster.user());
    }
    await Promise.all(this.users.map(publishDevice));
    for (const [index, { cluster }] of this.sites.entries()) {
      const creator = this.users[index * USERS_PER_SITE]!;
      const roomId = await creator.createRoom({ power_level_content_override: POWERS });
      const members = [...this.users, ...(index === 0 ? this.sites.flatMap(({ phone }) => phone ?? []) : [])];
      for (const member of members) await joinVia(member, roomId, cluster);
      for (const viewer of this.users) for (const member of members) await becomes(viewer, roomId, member, 'join');
      this.rooms.push(roomId);
      this.history.writtenState.set(roomId, {});
    }
  }

  private chat(client: StubbornClient, roomId: string, listeners: string[], pauseMs: number): void {
    const stream = `${client.userId} in ${roomId}`;
    this.number(this.history.open(stream, listeners), pauseMs, (n) => {
      const content = { msgtype: 'm.text', body: `Message ${n}`, stream, n };
      return client.json('PUT', path`/rooms/${roomId}/send/m.room.message/${n}`, content);
    });
  }

  private whisper(client: StubbornClient, { userId, deviceId }: StubbornClient): void {
    const stream = `${client.userId} to ${userId}`;
    this.number(this.history.open(stream, [userId]), 2 * this.pauseMs, (n) => {
      const messages = { [userId]: { [deviceId]: { stream, n } } };
      return client.json('PUT', path`/sendToDevice/m.test/${`${userId} ${n}`}`, { messages });
    });
  }

  private number(stream: Stream, pauseMs: number, send: (n: number) => Promise<unknown>): void {
    this.write(pauseMs, async () => {
      if (stream.acknowledged - heardByAll(stream) >= WINDOW) return;
      await send(stream.acknowledged);
      stream.acknowledged += 1;
    });
  }

  /** All contend for the topic. A note has one writer, so it must stay. */
  private async changeState(client: StubbornClient, dice: Dice): Promise<void> {
    const [roomId, text] = [dice.pick(this.rooms), randomUUID()];
    if (dice.below(4) > 0) return client.json('PUT', path`/rooms/${roomId}/state/m.room.topic`, { topic: text });
    const { event_id: eventId } = await client.json('PUT', path`/rooms/${roomId}/state/test.note/${text}`, { text });
    this.history.writtenState.get(roomId)![`test.note ${text}`] = eventId;
  }

  private async tradeKeys(client: StubbornClient, dice: Dice): Promise<void> {
    const key = randomUUID();
    await client.json('POST', '/keys/upload', { one_time_keys: { [`curve25519:${key}`]: key } });
    const { userId, deviceId } = dice.pick(this.clients);
    const wanted = { one_time_keys: { [userId]: { [deviceId]: 'curve25519' } }, timeout: 2000 };
    const { one_time_keys: claimed } = await client.json('POST', '/keys/claim', wanted);
    this.history.claimedKeys.push(...Object.values<string>(claimed[userId]?.[deviceId] ?? {}));
  }

  private async shareFile(client: StubbornClient, dice: Dice): Promise<void> {
    const sent = randomUUID().repeat(100);
    const { content_uri: uri } = JSON.parse(await client.text('POST', '/_matrix/media/v3/upload', sent));
    const got = await dice.pick(this.clients).text('GET', uri.replace('mxc://', '/_matrix/client/v1/media/download/'));
    if (got !== sent) this.history.surprises.push(`${uri} came back changed`);
  }

  private write(pauseMs: number, step: () => Promise<unknown>): void {
    this.writers.push(this.repeat(() => this.phase === 'writing', pauseMs, step));
  }

  private async repeat(goesOn: () => boolean, pauseMs: number, step: () => Promise<unknown>): Promise<void> {
    try {
      for (; goesOn(); await pause(pauseMs)) await step();
    } catch (error) {
      if (this.phase !== 'over') this.history.surprises.push(String(error));
    }
  }
}
