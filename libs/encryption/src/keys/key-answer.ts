import { JsonStream, JsonText, mapGradually, yieldIfDue } from '@ganglion/platform';
import type { WantedDevices } from '../remote/remote-keys.ts';
import { USAGES, type Usage } from './formats.ts';
import { noKeys, type KeySummary, type PublicKeys } from './key-store.ts';

/** One member of the answer, by user ID. */
export type Section = Record<string, JsonText | JsonStream>;

type Part = Usage | 'devices';

/** Reads the keys of a batch of users. */
type Load = (withDevices: boolean) => Promise<ReadonlyMap<string, PublicKeys>>;

/** Builds the answer to a query for keys, as text. */
export class KeyAnswer {
  readonly sections: Record<Part, Section> = { devices: {}, master: {}, self_signing: {}, user_signing: {} };
  /** Sections go out one after another, and each batch by batch, so one batch is in memory at a time. */
  private loaded: { load: Load; part: Part; users: ReturnType<Load> } | undefined;

  constructor(
    private readonly wanted: WantedDevices,
    private readonly showsNames: boolean,
  ) {}

  async add(userId: string, keys: PublicKeys): Promise<void> {
    await yieldIfDue();
    this.sections.devices[userId] = new JsonText(await this.textOf(userId, keys, 'devices'));
    for (const usage of USAGES) {
      if (keys.crossSigning[usage]) this.sections[usage][userId] = new JsonText(await this.textOf(userId, keys, usage));
    }
  }

  /** For a batch of users whose keys are read only as the client takes the answer. */
  defer(batch: readonly KeySummary[], load: Load): void {
    for (const { userId, usages } of batch) {
      for (const part of ['devices', ...usages] as const) {
        this.sections[part][userId] = new JsonStream(() => this.pieces(userId, part, load));
      }
    }
  }

  private async *pieces(userId: string, part: Part, load: Load): AsyncGenerator<string> {
    if (this.loaded?.load !== load || this.loaded.part !== part) {
      this.loaded = { load, part, users: load(part === 'devices') };
    }
    yield await this.textOf(userId, (await this.loaded.users).get(userId) ?? noKeys(), part);
  }

  /** A deferred key that has gone meanwhile is empty. Clients hear of that change, and ask again. */
  private async textOf(userId: string, { devices, crossSigning }: PublicKeys, part: Part): Promise<string> {
    if (part !== 'devices') return JSON.stringify(crossSigning[part]?.parse() ?? {});
    const named = new Set(this.wanted.get(userId));
    const shown = [...devices].filter(([deviceId]) => named.size === 0 || named.has(deviceId));
    const members = await mapGradually(shown, ([deviceId, { parse, displayName }]) => {
      const unsigned = { device_display_name: this.showsNames ? displayName : undefined };
      return `${JSON.stringify(deviceId)}:${JSON.stringify({ ...parse(), unsigned })}`;
    });
    return `{${members.join(',')}}`;
  }
}
