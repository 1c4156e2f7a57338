import { batchesOf, Config, MIB, ServerIdentity, stringifyResponse, yieldIfDue } from '@ganglion/platform';
import { isJsonObject, parseJson, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sizeOfKeys } from '../remote/formats.ts';
import { RemoteKeys, type WantedDevices } from '../remote/remote-keys.ts';
import { KeyAnswer, type Section } from './key-answer.ts';
import { KEY_BATCH, KeyStore, noKeys } from './key-store.ts';

export type SharedKeys<Keys = JsonObject> = Record<'device_keys' | 'master_keys' | 'self_signing_keys', Keys>;
export type QueriedKeys<Keys = JsonObject> = SharedKeys<Keys> & { failures: JsonObject; user_signing_keys: Keys };

/** Of local users' keys. The rest of a larger answer is read while it is sent. */
const MAX_HELD_BYTES = 4 * MIB;

function sharedKeys({ sections }: KeyAnswer): SharedKeys<Section> {
  return { device_keys: sections.devices, master_keys: sections.master, self_signing_keys: sections.self_signing };
}

function parsed(section: Section): JsonObject {
  const value = parseJson(stringifyResponse(section));
  return isJsonObject(value) ? value : {};
}

function parsedKeys(keys: SharedKeys<Section>): SharedKeys {
  return {
    device_keys: parsed(keys.device_keys),
    master_keys: parsed(keys.master_keys),
    self_signing_keys: parsed(keys.self_signing_keys),
  };
}

@Injectable()
export class KeyQueries {
  constructor(
    private readonly store: KeyStore,
    private readonly remote: RemoteKeys,
    private readonly identity: ServerIdentity,
    private readonly config: Config,
  ) {}

  async answer(
    viewer: string,
    wanted: WantedDevices,
    timeoutMs?: number,
    maxHeldBytes: number = MAX_HELD_BYTES,
  ): Promise<QueriedKeys<Section>> {
    const answer = new KeyAnswer(wanted, true);
    const [failures] = await Promise.all([
      this.addRemote(answer, viewer, wanted, timeoutMs),
      this.addLocal(answer, viewer, wanted, maxHeldBytes),
    ]);
    return { failures, ...sharedKeys(answer), user_signing_keys: answer.sections.user_signing };
  }

  /** Users of other servers are left out. */
  async answerForServer(wanted: WantedDevices, maxHeldBytes: number = MAX_HELD_BYTES): Promise<SharedKeys<Section>> {
    const answer = new KeyAnswer(wanted, this.config.settings.allow_device_name_federation);
    await this.addLocal(answer, undefined, wanted, maxHeldBytes);
    return sharedKeys(answer);
  }

  /** @deprecated Use `answer`, whose memory is bounded. */
  async query(viewer: string, wanted: WantedDevices, timeoutMs?: number): Promise<QueriedKeys> {
    const keys = await this.answer(viewer, wanted, timeoutMs, Infinity);
    return { failures: keys.failures, ...parsedKeys(keys), user_signing_keys: parsed(keys.user_signing_keys) };
  }

  /** @deprecated Use `answerForServer`, whose memory is bounded. */
  async queryForServer(wanted: WantedDevices): Promise<SharedKeys> {
    return parsedKeys(await this.answerForServer(wanted, Infinity));
  }

  /** Every local user is there, if only with no devices: clients ask again for one that is left out. */
  private async addLocal(
    answer: KeyAnswer,
    viewer: string | undefined,
    wanted: WantedDevices,
    maxHeldBytes: number,
  ): Promise<void> {
    const userIds = [...wanted.keys()].filter((userId) => this.identity.owns(userId));
    const summaries = await this.store.summariesOf(viewer, userIds);
    let held = 0;
    for (const batch of batchesOf(summaries, { ...KEY_BATCH, sizeOf: ({ bytes }) => bytes })) {
      const theirIds = batch.map(({ userId }) => userId);
      held += batch.reduce((sum, { bytes }) => sum + bytes, 0);
      if (held > maxHeldBytes) {
        answer.defer(batch, (withDevices) => this.store.visibleTo(viewer, theirIds, withDevices));
        await yieldIfDue();
      } else {
        for (const [userId, keys] of await this.store.visibleTo(viewer, theirIds)) await answer.add(userId, keys);
      }
    }
    for (const userId of userIds)
      if (!Object.hasOwn(answer.sections.devices, userId)) await answer.add(userId, noKeys());
  }

  /** Gives the failures. */
  private async addRemote(
    answer: KeyAnswer,
    viewer: string,
    wanted: WantedDevices,
    timeoutMs: number | undefined,
  ): Promise<JsonObject> {
    const elsewhere = new Map([...wanted].filter(([userId]) => !this.identity.owns(userId)));
    const { users, failures } = await this.remote.find(elsewhere, timeoutMs);
    for (const batch of batchesOf(users, { ...KEY_BATCH, sizeOf: ([, keys]) => sizeOfKeys(keys) })) {
      for (const [userId, keys] of await this.store.withSignaturesOf(viewer, new Map(batch))) {
        await answer.add(userId, keys);
        // So that no key is held twice.
        users.delete(userId);
      }
    }
    return failures;
  }
}
