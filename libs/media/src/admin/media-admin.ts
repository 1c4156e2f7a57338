import { Config, notFound } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { Blobs } from '../blobs.ts';
import { Catalogue, type MediaEntry } from '../records/catalogue.ts';
import { formatMxc, type Mxc } from '../records/mxc.ts';
import { Removals, type Selection } from '../records/removals.ts';
import { carryOut, type Deleted, type OnDeleted } from './deletions.ts';

/** What an operator does with media. */
@Injectable()
export class MediaAdmin {
  constructor(
    private readonly config: Config,
    private readonly catalogue: Catalogue,
    private readonly removals: Removals,
    private readonly blobs: Blobs,
  ) {}

  async show(mxc: Mxc): Promise<MediaEntry> {
    for await (const entry of this.catalogue.list({ mxc })) return entry;
    throw notFound(`This server does not hold ${formatMxc(mxc)}`);
  }

  delete(selections: readonly Selection[], onProgress: OnDeleted): Promise<Deleted> {
    const removals = selections.map((selection) => this.removals.remove(selection));
    return carryOut(this.blobs, removals, onProgress);
  }

  /** Gives the URIs that it found. Another server's media can be quarantined before it is ever fetched. */
  async setQuarantined(target: { mxc: Mxc } | { uploader: string }, isQuarantined: boolean): Promise<string[]> {
    if (isQuarantined && 'mxc' in target && target.mxc.origin !== this.config.settings.server_name)
      await this.catalogue.quarantineRemote(target.mxc);
    return this.catalogue.setQuarantined(target, isQuarantined);
  }
}
