import { arrayOfPages, invalidParam, objectOfPages, type JsonStream } from '@ganglion/platform';
import { bytesOf, EventStore, PAGE_BYTES, StateStore, type StoredEvent } from '@ganglion/rooms';
import { appearanceOf, type Appearance, type Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { AccessControl } from '../history/access-control.ts';
import { allowsRoom } from '../history/filter.ts';
import { pageSize } from '../history/paging.ts';
import { Presenter, type EventList, type Written } from '../history/presenter.ts';
import { parseSearchToken } from '../history/synapse-token.ts';
import { SynapseTokens } from '../history/synapse-tokens.ts';
import { formatToken, NOT_A_TOKEN } from '../history/token.ts';
import type { Viewer } from '../history/viewer.ts';
import { VisibleEvents } from '../history/visible-events.ts';
import { highlightsOf } from './lexemes.ts';
import { Matches } from './matches.ts';
import type { SearchCriteria } from './request.ts';
import { SearchIndex } from './search-index.ts';

interface Context {
  start: string;
  end: string;
  events_before: Written[];
  events_after: Written[];
  profile_info?: Record<string, Appearance> | JsonStream;
}

type Groups = Record<string, { order: number; results: string[] }>;

export interface SearchResults {
  count: number;
  highlights: string[];
  results: { rank: number; result: Written; context?: Context }[];
  state?: Record<string, EventList> | JsonStream;
  groups?: Record<string, Groups>;
  next_batch?: string;
}

const MAX_RESULTS = 100;
const DEFAULT_CONTEXT = 5;

function groupsOf(events: readonly StoredEvent[], key: 'room_id' | 'sender'): Groups {
  const groups = Map.groupBy(events, ({ roomId, pdu }) => (key === 'room_id' ? roomId : pdu.sender));
  return Object.fromEntries(
    [...groups].map(([id, found], order) => [id, { order, results: found.map((e) => e.eventId) }]),
  );
}

@Injectable()
export class Search {
  constructor(
    private readonly index: SearchIndex,
    private readonly matches: Matches,
    private readonly accessControl: AccessControl,
    private readonly visible: VisibleEvents,
    private readonly presenter: Presenter,
    private readonly events: EventStore,
    private readonly state: StateStore,
    private readonly synapseTokens: SynapseTokens,
  ) {}

  async roomEvents(session: Session, criteria: SearchCriteria, batch: string | undefined): Promise<SearchResults> {
    const { filter = {}, event_context: context, groupings } = criteria;
    const viewer = await this.accessControl.everywhere(session, filter.rooms);
    const { upTo, offset } = await this.parseBatch(batch, viewer.now);
    await this.index.catchUp();
    const roomIds = (filter.rooms ?? [...viewer.rooms.keys()]).filter((roomId) => allowsRoom(filter, roomId));
    const visible = new Map(roomIds.map((roomId) => [roomId, viewer.accessTo(roomId).within({ after: 0, upTo })]));
    const limit = Math.min(pageSize(filter.limit), MAX_RESULTS);
    const { count, page } = await this.matches.find(criteria, { visible, ignored: viewer.ignored, offset, limit });

    const ranks = new Map(page);
    const { events: found, isCut } = await this.events.pageAt([...ranks.keys()]);
    const writer = await this.presenter.writer(viewer, { bundled: found });
    const results: SearchResults['results'] = [];
    const spent = { bytes: 0 };
    for (const event of found) {
      if (spent.bytes >= PAGE_BYTES) break;
      const around = context && (await this.contextOf(viewer, event, context, spent));
      results.push({ rank: ranks.get(event.position) ?? 0, result: writer.one(event), context: around });
    }
    const events = found.slice(0, results.length);
    const isShort = isCut || events.length < found.length;
    const passed = isShort ? page.findIndex(([position]) => position === events.at(-1)?.position) + 1 : page.length;
    const mayBeMore = limit > 0 && (page.length === limit || passed < page.length);
    const keys = groupings?.group_by?.flatMap(({ key }) => key ?? []);
    return {
      count,
      highlights: highlightsOf(criteria.search_term),
      results,
      state: criteria.include_state ? await objectOfPages(this.stateOf(viewer, events)) : undefined,
      groups: keys && Object.fromEntries([...new Set(keys)].map((key) => [key, groupsOf(events, key)])),
      next_batch: mayBeMore ? `s${upTo}_${offset + passed}` : undefined,
    };
  }

  /** Adds what it holds to `spent`. */
  /** A token holds the position at which the search began, so that later messages shift no page. */
  private async parseBatch(token: string | undefined, now: number): Promise<{ upTo: number; offset: number }> {
    if (token === undefined || token === '') return { upTo: now, offset: 0 };
    const [, upTo, offset] = /^s(\d{1,15})_(\d{1,9})$/.exec(token) ?? [];
    if (upTo !== undefined) return { upTo: Number(upTo), offset: Number(offset) };
    const translated = await this.synapseTokens.acrossRooms('next_batch', parseSearchToken(token));
    if (translated === undefined) throw invalidParam(`next_batch: ${NOT_A_TOKEN}`);
    return { upTo: translated.position, offset: 0 };
  }

  private async contextOf(
    viewer: Viewer,
    event: StoredEvent,
    request: NonNullable<SearchCriteria['event_context']>,
    spent: { bytes: number },
  ): Promise<Context> {
    const limits = { before: request.before_limit ?? DEFAULT_CONTEXT, after: request.after_limit ?? DEFAULT_CONTEXT };
    const { before, after, start, end } = await this.visible.around(viewer, event, limits);
    const writer = await this.presenter.writer(viewer, { bundled: [...before, ...after] });
    const shown = [...before, event, ...after];
    const context = {
      start: formatToken({ position: start }),
      end: formatToken({ position: end }),
      events_before: await writer.all(before),
      events_after: await writer.all(after),
      profile_info: request.include_profile
        ? await objectOfPages(this.profilesOf(viewer, event.roomId, shown, spent))
        : undefined,
    };
    spent.bytes += writer.characters;
    return context;
  }

  private async *profilesOf(
    viewer: Viewer,
    roomId: string,
    events: readonly StoredEvent[],
    spent: { bytes: number },
  ): AsyncIterable<[string, Appearance][]> {
    for await (const members of this.visible.senderPages(viewer.accessTo(roomId), events)) {
      const format = await this.presenter.prepare(viewer, { plain: members });
      spent.bytes += bytesOf(members);
      yield members.map((each) => [each.pdu.state_key ?? '', appearanceOf(format.contentOf(each))]);
    }
  }

  private async *stateOf(viewer: Viewer, events: readonly StoredEvent[]): AsyncIterable<[string, EventList][]> {
    for (const roomId of new Set(events.map((event) => event.roomId))) {
      const at = viewer.accessTo(roomId).statePosition;
      if (at === undefined) continue;
      const pages = this.state.pages([{ roomId, after: 0, upTo: at }]);
      yield [[roomId, await arrayOfPages(this.presenter.statePages(viewer, pages))]];
    }
  }
}
