import {
  currentScope,
  Holding,
  JsonStream,
  MEMORY,
  MIB,
  overShare,
  Shares,
  streamedIfLong,
  type JsonText,
  type RequestScope,
} from '@ganglion/platform';
import type { RoomVersion } from '@ganglion/protocol';
import { GraphStore } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { ServerVisibility } from './server-visibility.ts';

const BYTES_PER_ID = 80;
const IDS_PER_PAGE = 2000;

/** A list of events in an answer, whose texts are read as the other server takes them. */
export class EventList extends JsonStream {
  constructor(private readonly pages: () => AsyncIterable<JsonText[]>) {
    super(JsonStream.ofPages(pages).pieces);
  }

  async whole(): Promise<JsonText[]> {
    return (await Array.fromAsync(this.pages())).flat();
  }
}

/** Serves states and auth chains, of which only the IDs are held. Each method throws a 429 if there is no room for them. */
@Injectable()
export class EventLists {
  private readonly shares = new Shares(MEMORY.limit / 8, MIB);
  private readonly held = new WeakMap<RequestScope, Holding>();

  constructor(
    private readonly store: GraphStore,
    private readonly visibility: ServerVisibility,
  ) {}

  events(version: RoomVersion, ids: readonly string[]): EventList {
    this.hold(ids);
    return new EventList(() => this.pagesOf(version, ids));
  }

  ids(ids: readonly string[]): readonly string[] | JsonStream {
    this.hold(ids);
    return streamedIfLong(ids, IDS_PER_PAGE);
  }

  private async *pagesOf(version: RoomVersion, ids: readonly string[]): AsyncGenerator<JsonText[]> {
    for await (const page of this.store.pagesOf(ids))
      yield await this.visibility.stateTexts(version, (await this.store.textsOf(page)).values());
  }

  /** For as long as the request lasts, which a slow reader decides. */
  private hold(ids: readonly string[]): void {
    const scope = currentScope();
    if (scope === undefined) return;
    const holding = this.held.get(scope) ?? new Holding(this.shares, { key: scope.caller, factor: 1 });
    this.held.set(scope, holding);
    scope.onEnd(() => holding.release());
    if (holding.grow(ids.length * BYTES_PER_ID)) throw overShare('served_states');
  }
}
