import { Module } from '@nestjs/common';
import { MediaStorageModule } from '../media.module.ts';
import { Catalogue } from '../records/catalogue.ts';
import { Removals } from '../records/removals.ts';
import { MediaAdmin } from './media-admin.ts';
import { Retention } from './retention.ts';
import { StorageAdmin } from './storage-admin.ts';
import { StorageCheck } from './storage-check.ts';
import { StorageSync } from './storage-sync.ts';
import { Transfers } from './transfers.ts';

const exported = [Catalogue, MediaAdmin, Retention, StorageAdmin, StorageCheck, StorageSync];

@Module({
  imports: [MediaStorageModule],
  providers: [...exported, Removals, Transfers],
  exports: [...exported, MediaStorageModule],
})
export class MediaAdminModule {}
