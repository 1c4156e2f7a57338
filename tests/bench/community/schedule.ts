import * as model from './model.ts';
import { devicesIn, type Plan, type PlannedDevice, type PlannedRoom, type PlannedUser } from './plan.ts';
import { Random } from './random.ts';

export const WARM_UP_MS = 10_000;
/** The measured time is longer than a poll, and goes on until it holds enough deliveries for a p99. */
const [SHORTEST_MS, LONGEST_MS] = [45_000, 120_000];
export const ENOUGH_DELIVERIES = 1000;
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

export interface Message {
  /** When the send is due, in milliseconds from the start of the warm-up. */
  readonly at: number;
  readonly device: PlannedDevice;
  readonly room: PlannedRoom;
  readonly mentions: PlannedUser | undefined;
  readonly hasKeyword: boolean;
  readonly correction: 'edit' | 'redaction' | undefined;
}

/** A device comes to the foreground with a room open, or goes to the background with none. */
interface Look {
  readonly at: number;
  readonly device: PlannedDevice;
  readonly room: PlannedRoom | undefined;
}

export interface Schedule {
  readonly messages: Message[];
  readonly looks: Look[];
  readonly end: number;
}

/** The kind of room that a number from 0 up to 1 stands for, by the kinds' shares of messages. */
function kindAt(point: number): string {
  let sum = 0;
  return Object.entries(model.ROOMS).find(([, { messageShare }]) => point < (sum += messageShare))?.[0] ?? 'direct';
}

/** What people do, and when. It depends on the community alone, so a slow server gets the same load as a fast one. */
export function scheduleFor(plan: Plan, seconds?: number): Schedule {
  const { devices } = plan;
  const random = new Random(`${model.SEED} ${devices.length}`);
  const roomsOf = (device: PlannedDevice, kind: string): PlannedRoom[] =>
    device.user.rooms.filter((room) => room.kind === kind);
  function lookAt(at: number, device: PlannedDevice): Look {
    const rooms = roomsOf(device, kindAt(random.next()));
    return { at, device, room: random.pick(rooms.length > 0 ? rooms : device.user.rooms) };
  }

  const foreground = random.sample(devices, Math.ceil(devices.length * model.FOREGROUND_SHARE));
  const looks = foreground.map((device) => lookAt(0, device));
  const lookGap = (): number => random.gap((1000 * model.FOREGROUND_SECONDS) / foreground.length);
  function swapForeground(at: number): void {
    const device = random.pick(devices);
    if (foreground.includes(device)) return;
    for (const leaving of foreground.splice(random.between(0, foreground.length - 1), 1, device))
      looks.push({ at, device: leaving, room: undefined }, lookAt(at, device));
  }

  function messageAt(at: number, kind: string): Message {
    const able = (among: PlannedDevice[]): PlannedDevice[] => among.filter((one) => roomsOf(one, kind).length > 0);
    const senders = able(foreground);
    const device = random.pick(senders.length > 0 ? senders : able(devices));
    const room = random.pick(roomsOf(device, kind));
    const [mentions, hasKeyword] = [random.chance(model.MENTION_SHARE), random.chance(model.WITH_KEYWORD_SHARE)];
    const point = random.next();
    const correction =
      point < model.EDIT_SHARE ? 'edit' : point < model.EDIT_SHARE + model.REDACTION_SHARE ? 'redaction' : undefined;
    return {
      at,
      device,
      room,
      mentions: mentions ? random.pick(room.members).user : undefined,
      hasKeyword,
      correction,
    };
  }

  const [shortest, longest] = seconds === undefined ? [SHORTEST_MS, LONGEST_MS] : [seconds * 1000, seconds * 1000];
  const messages: Message[] = [];
  let [at, nextLook, deliveries, end] = [model.TYPING_MS, lookGap(), 0, WARM_UP_MS + longest];
  while (true) {
    at += random.gap((1000 * model.SECONDS_BETWEEN_MESSAGES) / devices.length);
    for (; nextLook < Math.min(at, end); nextLook += lookGap()) swapForeground(nextLook);
    if (at >= end) return { messages, looks, end };
    // Multiples of this ratio spread evenly, so even a short run gives each kind of room its share.
    const message = messageAt(at, kindAt((messages.length * GOLDEN_RATIO) % 1));
    messages.push(message);
    if (at >= WARM_UP_MS) deliveries += devicesIn(message.room).length;
    if (deliveries >= ENOUGH_DELIVERIES) end = Math.min(end, Math.max(at + 1, WARM_UP_MS + shortest));
  }
}
