import { forbidden, invalidParam, messageOf } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { compare } from '../storage/compare.ts';
import { isKey, type StoredObject } from '../storage/provider.ts';
import { Providers } from '../storage/providers.ts';
import { isSameStorage, noObject, Transfers, type Place } from './transfers.ts';

export interface ProviderEntry {
  readonly name: string;
  readonly kind: string;
  readonly location: string;
  readonly read: boolean;
  readonly written: boolean;
  /** `ok`, or what is wrong. */
  readonly status: string;
}

export interface Sizes {
  readonly key: string;
  readonly first_size: number | null;
  readonly second_size: number | null;
}

export interface CopyOptions {
  /** Default: the first of `media_storage_providers`. */
  readonly provider?: string;
  /** Default: the same provider. */
  readonly to?: string;
  /** Replaces the destination, and lets a move take away the last copy of some media. */
  readonly force?: boolean;
}

/** What an operator does with the providers' objects. A fault in the arguments is a `MatrixError`. */
@Injectable()
export class StorageAdmin {
  constructor(
    private readonly providers: Providers,
    private readonly transfers: Transfers,
  ) {}

  describe(): Promise<ProviderEntry[]> {
    const entries = this.providers.all.map(async (provider) => {
      const { name, kind, location } = provider;
      const [read, written] = [this.providers.read.includes(provider), this.providers.written.includes(provider)];
      return { name, kind, location, read, written, status: await provider.check(written).then(() => 'ok', messageOf) };
    });
    return Promise.all(entries);
  }

  list(provider?: string, prefix?: string): AsyncIterable<StoredObject> {
    return this.providers.named(provider).list(prefix);
  }

  async show(key: string, provider?: string): Promise<StoredObject> {
    const place = this.placeOf(key, provider);
    const object = await place.provider.stat(key);
    if (object === undefined) throw noObject(place);
    return object;
  }

  async copy(source: string, destination: string, options: CopyOptions): Promise<StoredObject> {
    const [from, to] = await this.ends(source, destination, options);
    await this.transfers.copy(from, to);
    return this.show(to.key, to.provider.name);
  }

  async move(source: string, destination: string, options: CopyOptions): Promise<StoredObject> {
    const [from, to] = await this.ends(source, destination, options);
    const staysReadable = from.key === to.key && this.providers.read.includes(to.provider);
    if (!options.force && !staysReadable) await this.requireSpare(from);
    const moved = await this.copy(source, destination, options);
    await from.provider.delete(from.key);
    return moved;
  }

  /** Without `force`, it deletes nothing if one of them is the last copy of some media. */
  async delete(keys: readonly string[], { provider, force }: Omit<CopyOptions, 'to'>): Promise<StoredObject[]> {
    const objects = [];
    for (const key of keys) {
      objects.push(await this.show(key, provider));
      if (!force) await this.requireSpare(this.placeOf(key, provider));
    }
    for (const key of keys) await this.providers.named(provider).delete(key);
    return objects;
  }

  duplicates(first: string, second: string): AsyncGenerator<Sizes> {
    return this.pairs(first, second, true);
  }

  /** The objects that only one has, or whose sizes differ. */
  differences(first: string, second: string): AsyncGenerator<Sizes> {
    return this.pairs(first, second, false);
  }

  private async *pairs(first: string, second: string, alike: boolean): AsyncGenerator<Sizes> {
    for await (const pair of compare(this.providers.named(first), this.providers.named(second))) {
      if ((pair.first === pair.second) === alike)
        yield { key: pair.key, first_size: pair.first ?? null, second_size: pair.second ?? null };
    }
  }

  private placeOf(key: string, name: string | undefined): Place {
    if (!isKey(key))
      throw invalidParam(`${JSON.stringify(key)} is not a key, which has only A-Z, a-z, 0-9, _, - and .`);
    return { provider: this.providers.named(name), key };
  }

  private async ends(
    source: string,
    destination: string,
    { provider, to: other, force }: CopyOptions,
  ): Promise<[Place, Place]> {
    const [from, to] = [this.placeOf(source, provider), this.placeOf(destination, other ?? provider)];
    if (source === destination && (await isSameStorage(from.provider, to.provider)))
      throw invalidParam('The source is the destination');
    if (!force && (await to.provider.stat(to.key)))
      throw forbidden(`${to.provider.name} has ${to.key} already. Force it to replace that.`);
    return [from, to];
  }

  private async requireSpare(place: Place): Promise<void> {
    if (!(await this.transfers.isLastCopy(place))) return;
    throw forbidden(`${place.key} is the last copy of some media. Delete the media instead, or force it.`);
  }
}
