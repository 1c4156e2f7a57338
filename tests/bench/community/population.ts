import { readFileSync, writeFileSync } from 'node:fs';
import { Device, type Session } from './device.ts';
import { SEED } from './model.ts';
import { devicesIn, Plan, type PlannedDevice, type PlannedRoom, type PlannedUser } from './plan.ts';
import { itemAt } from './random.ts';

interface Saved {
  readonly sessions: Session[];
  readonly roomIds: Record<number, string>;
}

/** The plan, with the accounts and rooms that stand for it on one server. */
export class Population {
  readonly plan = new Plan(SEED);
  readonly devices: Device[] = [];
  /** By the rooms' indexes in the plan. */
  readonly roomIds: Record<number, string> = {};

  static load(file: string): Population {
    const { sessions, roomIds } = JSON.parse(readFileSync(file, 'utf8')) as Saved;
    const population = new Population();
    for (const planned of population.plan.growTo(sessions.length).devices)
      population.devices.push(new Device(planned, itemAt(sessions, planned.index)));
    Object.assign(population.roomIds, roomIds);
    return population;
  }

  save(file: string): void {
    const saved: Saved = { sessions: this.devices.map(({ session }) => session), roomIds: this.roomIds };
    writeFileSync(file, JSON.stringify(saved), { mode: 0o600 });
  }

  device({ index }: PlannedDevice): Device {
    return itemAt(this.devices, index);
  }

  firstDeviceOf({ devices }: PlannedUser): Device {
    return this.device(itemAt(devices, 0));
  }

  devicesIn(room: PlannedRoom): Device[] {
    return devicesIn(room).map((planned) => this.device(planned));
  }

  idOf({ index }: PlannedRoom): string {
    const roomId = this.roomIds[index];
    if (roomId === undefined) throw new Error(`Room ${index} has not been created`);
    return roomId;
  }
}
