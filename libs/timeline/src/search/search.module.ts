import { RoomsModule } from '@ganglion/rooms';
import { Module } from '@nestjs/common';
import { TimelineModule } from '../history/timeline.module.ts';
import { Matches } from './matches.ts';
import { SearchIndex } from './search-index.ts';
import { SearchIndexer } from './search-indexer.ts';
import { Search } from './search.ts';

@Module({ imports: [RoomsModule, TimelineModule], providers: [Matches, Search, SearchIndex], exports: [Search] })
export class SearchModule {}

@Module({ imports: [RoomsModule], providers: [SearchIndex, SearchIndexer] })
export class SearchIndexingModule {}
