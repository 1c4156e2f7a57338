import { SyncingModule } from '@ganglion/syncing';
import { Module } from '@nestjs/common';
import { SyncController } from './sync.controller.ts';

@Module({ imports: [SyncingModule], controllers: [SyncController] })
export class SyncModule {}
