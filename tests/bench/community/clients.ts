import { setTimeout } from 'node:timers/promises';
import { Api, Rejection } from '../api.ts';
import { atOnce } from '../at-once.ts';
import { sleepUntil } from '../usage.ts';
import type { Target } from '../user.ts';
import { pollClassic } from './classic-sync.ts';
import { TO_DEVICE, type Sent } from './deliveries.ts';
import type { Device, News, Poll } from './device.ts';
import { replaceOneTimeKey, RoomKeys } from './encryption.ts';
import * as model from './model.ts';
import type { PlannedRoom } from './plan.ts';
import type { Population } from './population.ts';
import { redact, sendReceipt, sendText, setTyping } from './room-requests.ts';
import type { Message } from './schedule.ts';
import { pollEncryption, pollRoomList } from './sliding-sync.ts';

const CONNECTING_AT_ONCE = 16;

const pollsOf = ({ planned }: Device): Poll[] => (planned.isSliding ? [pollRoomList, pollEncryption] : [pollClassic]);

/** The community's clients for one run: what they do by themselves, and what they do when their users write. */
export class Clients implements AsyncDisposable {
  readonly api: Api;
  readonly counts = { syncResponses: 0, receipts: 0 };
  readonly sent: Sent[] = [];
  /** Why requests were given up. */
  readonly failures: unknown[] = [];
  private readonly population: Population;
  private readonly roomKeys = new RoomKeys();
  private readonly drawAttention: Set<string>;
  private readonly reading = new Map<Device, { roomId: string; eventId: string }>();
  private isStopped = false;

  constructor(population: Population, target: Target) {
    this.population = population;
    this.api = new Api(target);
    const rooms = population.plan.rooms.filter(({ kind, members }) => model.ROOMS[kind].drawsAttention && members[0]);
    this.drawAttention = new Set(rooms.map((room) => population.idOf(room)));
  }

  /** Brings every device up to date, and then opens the long polls. */
  async connect(): Promise<void> {
    const { devices } = this.population;
    await atOnce(CONNECTING_AT_ONCE, devices, async (device) => {
      [device.expected, device.arrivals] = [[], []];
      for (const poll of pollsOf(device)) while ((await poll(this.api, device, 0)).toDevice.length > 0);
    });
    await atOnce(CONNECTING_AT_ONCE, devices, async (device) => {
      for (const poll of pollsOf(device)) {
        // This takes in the presence of those who came later, and lets the server set the pace.
        await poll(this.api, device, 0);
        this.inBackground(this.keepPolling(device, poll));
      }
    });
  }

  /** Asks once more, without waiting, and notes what comes. */
  async catchUp(devices: readonly Device[]): Promise<void> {
    await atOnce(CONNECTING_AT_ONCE, devices, async (device) => {
      for (const poll of pollsOf(device)) this.note(device, await poll(this.api, device, 0));
    });
  }

  /** Types until the message is due, and sends it. */
  async write(message: Message, dueAt: number): Promise<void> {
    const { api, population } = this;
    const { room, correction } = message;
    const [device, roomId] = [population.device(message.device), population.idOf(room)];
    if (device.openRoomId !== undefined) device.openRoomId = roomId;
    this.inBackground(setTyping(api, device, roomId, true));
    if (room.isEncrypted && this.roomKeys.isDue(device, roomId)) await this.shareRoomKey(device, room);

    const mentions = message.mentions && population.firstDeviceOf(message.mentions).session.userId;
    const text = { isEncrypted: room.isEncrypted, mentions, hasKeyword: message.hasKeyword };
    const eventId = await this.send(room, dueAt, () => sendText(api, device, roomId, text));
    this.inBackground(setTyping(api, device, roomId, false));
    if (correction === undefined) return;
    await this.send(room, dueAt + model.CORRECTION_MS, () =>
      correction === 'edit'
        ? sendText(api, device, roomId, { ...text, edits: eventId })
        : redact(api, device, roomId, eventId),
    );
  }

  inBackground(task: Promise<unknown>): void {
    task.catch((error: unknown) => this.isStopped || this.failures.push(error));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.isStopped = true;
    await this.api[Symbol.asyncDispose]();
  }

  private async keepPolling(device: Device, poll: Poll): Promise<void> {
    // Clients that have been connected for long are at all points of their polls.
    for (let timeout = Math.ceil(Math.random() * model.POLL_MS); !this.isStopped; timeout = model.POLL_MS) {
      try {
        const news = await poll(this.api, device, timeout);
        this.counts.syncResponses += 1;
        this.note(device, news);
        this.react(device, news);
      } catch (error) {
        if (error instanceof Rejection) throw error;
      }
    }
  }

  private note({ arrivals }: Device, { timelines, toDevice }: News): void {
    const at = performance.now();
    for (const { roomId: stream, events, isLimited, isRepeat } of timelines) {
      if (isLimited) arrivals.push({ stream, at });
      for (const { event_id: id } of events) arrivals.push({ stream, at, id, isRepeat });
    }
    for (const { content } of toDevice) arrivals.push({ stream: TO_DEVICE, at, id: content.id });
  }

  private react(device: Device, { timelines, toDevice }: News): void {
    for (const { content } of toDevice) if (content.usedKey) this.inBackground(replaceOneTimeKey(this.api, device));
    if (device.openRoomId === undefined) return;
    for (const { roomId, events, isRepeat } of timelines) {
      const last = events.at(-1);
      if (last === undefined || isRepeat || last.sender === device.session.userId) continue;
      if (this.drawAttention.has(roomId)) device.openRoomId = roomId;
      if (device.openRoomId !== roomId) continue;
      if (!this.reading.has(device)) this.inBackground(this.read(device));
      this.reading.set(device, { roomId, eventId: last.event_id });
    }
  }

  /** One receipt covers all that arrives while the user reads. */
  private async read(device: Device): Promise<void> {
    await setTimeout(model.READING_MS);
    const last = this.reading.get(device);
    this.reading.delete(device);
    this.counts.receipts += 1;
    if (last) await sendReceipt(this.api, device, last.roomId, last.eventId);
  }

  private async shareRoomKey(sender: Device, room: PlannedRoom): Promise<void> {
    const recipients = this.population.devicesIn(room).filter((device) => device !== sender);
    if (recipients.length === 0) return;
    const { id, startedAt } = await this.roomKeys.share(this.api, sender, recipients);
    this.expect(recipients, { id, stream: TO_DEVICE, dueAt: startedAt, startedAt, answeredAt: performance.now() });
  }

  private async send(room: PlannedRoom, dueAt: number, request: () => Promise<string>): Promise<string> {
    await sleepUntil(dueAt);
    const startedAt = performance.now();
    const id = await request();
    const sent = { id, stream: this.population.idOf(room), dueAt, startedAt, answeredAt: performance.now() };
    this.expect(this.population.devicesIn(room), sent);
    return id;
  }

  private expect(recipients: readonly Device[], sent: Sent): void {
    this.sent.push(sent);
    for (const { expected } of recipients) expected.push(sent);
  }
}
