import { RoomsModule } from '@ganglion/rooms';
import { Module } from '@nestjs/common';
import { EventBatches } from './event-batches.ts';
import { OutlineIndex } from './outline-index.ts';
import { OutlineIndexer } from './outline-indexer.ts';

@Module({ imports: [RoomsModule], providers: [EventBatches, OutlineIndex, OutlineIndexer] })
export class OutlineIndexingModule {}
