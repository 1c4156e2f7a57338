import * as model from './model.ts';
import { Random } from './random.ts';

export interface PlannedDevice {
  readonly index: number;
  readonly user: PlannedUser;
  readonly isSliding: boolean;
}

export interface PlannedUser {
  readonly devices: PlannedDevice[];
  readonly rooms: PlannedRoom[];
  readonly hasKeyword: boolean;
  mutedRoom?: PlannedRoom;
}

export interface PlannedRoom {
  readonly index: number;
  readonly kind: model.RoomKind;
  readonly isEncrypted: boolean;
  readonly size: number;
  /** The first of them creates it. */
  readonly members: Member[];
}

/** After the user has joined, the speaker sends a message, and the user may read it. */
interface Member {
  readonly user: PlannedUser;
  readonly speaker: PlannedUser;
  readonly reads: boolean;
}

export const devicesIn = (room: PlannedRoom): PlannedDevice[] => room.members.flatMap(({ user }) => user.devices);

/** Who is in which room. It grows one user at a time, so it is the same at a size whatever steps led there. */
export class Plan {
  readonly users: PlannedUser[] = [];
  readonly devices: PlannedDevice[] = [];
  readonly rooms: PlannedRoom[] = [];
  private readonly random: Random;
  private readonly largest: PlannedRoom;
  private readonly groups;

  constructor(seed: string) {
    this.random = new Random(seed);
    this.largest = this.addRoom('largest', Infinity);
    this.groups = model.GROUPS.map(({ kind, joins, open, sizes: [least, most] }) => {
      const newRoom = (): PlannedRoom => this.addRoom(kind, this.random.between(least, most));
      return { joins, newRoom, openRooms: Array.from({ length: open }, newRoom) };
    });
  }

  /** The last user's second device may make it one more. */
  growTo(devices: number): this {
    while (this.devices.length < devices) this.addUser();
    return this;
  }

  private addUser(): void {
    const { random } = this;
    const user: PlannedUser = { devices: [], rooms: [], hasKeyword: random.chance(model.KEYWORD_SHARE) };
    for (let left = random.chance(model.SECOND_DEVICE_SHARE) ? 2 : 1; left > 0; left--) {
      const device = { index: this.devices.length, user, isSliding: random.chance(model.SLIDING_SHARE) };
      user.devices.push(device);
      this.devices.push(device);
    }
    const factor = random.chance(model.HEAVY_USER_SHARE) ? model.HEAVY_USER_FACTOR : 1;
    for (const other of random.sample(this.users.slice(-model.ACQUAINTANCES), factor * model.DIRECT_CHATS)) {
      const room = this.addRoom('direct', 2);
      for (const member of [user, other]) this.join(member, room);
    }
    for (const { joins, newRoom, openRooms } of this.groups) {
      for (const room of random.sample(openRooms, factor * joins)) {
        this.join(user, room);
        if (room.members.length === room.size) openRooms[openRooms.indexOf(room)] = newRoom();
      }
    }
    if (random.chance(model.LARGEST_SHARE)) this.join(user, this.largest);
    if (random.chance(model.MUTING_SHARE)) user.mutedRoom = user.rooms.at(-1);
    this.users.push(user);
  }

  private addRoom(kind: model.RoomKind, size: number): PlannedRoom {
    const isEncrypted = this.random.chance(model.ROOMS[kind].encryptedShare);
    const room = { index: this.rooms.length, kind, isEncrypted, size, members: [] };
    this.rooms.push(room);
    return room;
  }

  private join(user: PlannedUser, room: PlannedRoom): void {
    const speaker = room.members[this.random.between(0, room.members.length)]?.user ?? user;
    room.members.push({ user, speaker, reads: this.random.chance(model.HAS_READ_SHARE) });
    user.rooms.push(room);
  }
}
