import { bodiesOf, type Client, path, query } from '../harness/client.ts';
import { until } from '../harness/until.ts';

const MAX_ROUNDS = 5000;

interface Device {
  readonly client: Client;
  /** What it has sent, to the room and to the next device. */
  readonly sent: string[];
  readonly timeline: string[];
  readonly inbox: string[];
}

/**
 * Devices that each send to one room and to the next device, and long-poll for what the others send. No request is
 * tried again. Each has its own connection, so that none fails for reusing an idle one as the server closes it.
 */
export class Load {
  readonly devices: Device[];
  private readonly loops: Promise<void>[] = [];
  private failure: Error | undefined;
  private isSending = true;
  private isOver = false;

  constructor(
    clients: Client[],
    private readonly roomId: string,
    since: string,
  ) {
    this.devices = clients.map((client) => ({ client, sent: [], timeline: [], inbox: [] }));
    const note = (error: unknown) => void (this.failure ??= new Error('A request failed', { cause: error }));
    for (const device of this.devices)
      this.loops.push(this.send(device).catch(note), this.poll(device, since).catch(note));
  }

  next(device: Device): Device {
    return this.devices[(this.devices.indexOf(device) + 1) % this.devices.length]!;
  }

  /** Resolves once every request that is in flight now has ended, and some more. */
  async progress(): Promise<void> {
    const goals = this.devices.map(({ sent }) => sent.length + 5);
    await this.until('the load to go on', () => this.devices.every(({ sent }, n) => sent.length >= goals[n]!));
  }

  /** Waits for a condition, but not beyond the first failed request. */
  async until(what: string, check: () => boolean | Promise<boolean>): Promise<void> {
    await until(what, async () => this.failure ?? check());
    if (this.failure) throw this.failure;
  }

  async finish(): Promise<void> {
    this.isSending = false;
    await Promise.all(this.loops.filter((_, index) => index % 2 === 0));
    this.isOver = true;
    // Ends the last polls.
    await this.devices[0]!.client.send(this.roomId, 'org.example.end', {});
    await Promise.all(this.loops);
    if (this.failure) throw this.failure;
  }

  /** Ends the loops of a test that has failed. */
  abort(): void {
    this.failure ??= new Error('The load was aborted');
  }

  private async request({ client }: Device, method: string, target: string, body?: object): Promise<any> {
    const answer = await client.request(method, target, body, { connection: 'close' });
    if (answer.status !== 200) throw new Error(`${method} ${target}: ${answer.status} ${answer.text}`);
    return answer.body;
  }

  private async send(device: Device): Promise<void> {
    const peer = this.next(device);
    for (let round = 0; round < MAX_ROUNDS && this.isSending && !this.failure; round++) {
      const body = `${device.client.deviceId} ${round}`;
      const messages = { [peer.client.userId]: { [peer.client.deviceId]: { body } } };
      await Promise.all([
        this.request(device, 'PUT', path`/rooms/${this.roomId}/send/m.room.message/${round}`, {
          msgtype: 'm.text',
          body,
        }),
        this.request(device, 'PUT', path`/sendToDevice/m.test/${round}`, { messages }),
      ]);
      const hasArrived = () =>
        peer.inbox.includes(body) && this.devices.every(({ timeline }) => timeline.includes(body));
      await this.until(`"${body}" to arrive`, hasArrived);
      device.sent.push(body);
    }
  }

  private async poll(device: Device, since: string): Promise<void> {
    while (!this.isOver && !this.failure) {
      const response = await this.request(device, 'GET', `/sync${query({ since, timeout: 60_000 })}`);
      device.timeline.push(...bodiesOf(response.rooms?.join?.[this.roomId]?.timeline?.events ?? []));
      device.inbox.push(...bodiesOf(response.to_device?.events ?? []));
      since = response.next_batch;
    }
  }
}
