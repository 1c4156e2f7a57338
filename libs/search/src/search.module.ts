import { RoomsModule } from '@ganglion/rooms';
import { TimelineModule } from '@ganglion/timeline';
import { Module } from '@nestjs/common';
import { Matches } from './matches.ts';
import { SearchIndex } from './search-index.ts';
import { SearchIndexer } from './search-indexer.ts';
import { Search } from './search.ts';

@Module({ imports: [RoomsModule, TimelineModule], providers: [Matches, Search, SearchIndex], exports: [Search] })
export class SearchModule {}

@Module({ imports: [RoomsModule], providers: [SearchIndex, SearchIndexer] })
export class SearchIndexingModule {}
