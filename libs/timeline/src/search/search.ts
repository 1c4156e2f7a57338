import { invalidParam, type JsonText } from '@ganglion/platform';
import { EventStore, StateStore, type StoredEvent } from '@ganglion/rooms';
import { appearanceOf, type Appearance, type Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { AccessControl } from '../history/access-control.ts';
import { allowsRoom } from '../history/filter.ts';
import { pageSize } from '../history/paging.ts';
import { Presenter } from '../history/presenter.ts';
import { formatToken } from '../history/token.ts';
import type { Viewer } from '../history/viewer.ts';
import { VisibleEvents } from '../history/visible-events.ts';
import { highlightsOf } from './lexemes.ts';
import { Matches } from './matches.ts';
import type { SearchCriteria } from './request.ts';
import { SearchIndex } from './search-index.ts';

interface Context {
  start: string;
  end: string;
  events_before: JsonText[];
  events_after: JsonText[];
  profile_info?: Record<string, Appearance>;
}

type Groups = Record<string, { order: number; results: string[] }>;

export interface SearchResults {
  count: number;
  highlights: string[];
  results: { rank: number; result: JsonText; context?: Context }[];
  state?: Record<string, JsonText[]>;
  groups?: Record<string, Groups>;
  next_batch?: string;
}

const MAX_RESULTS = 100;
const DEFAULT_CONTEXT = 5;

/** A token holds the position at which the search began, so that later messages shift no page. */
function parseBatch(token: string | undefined, now: number): { upTo: number; offset: number } {
  if (token === undefined || token === '') return { upTo: now, offset: 0 };
  const [, upTo, offset] = /^s(\d{1,15})_(\d{1,9})$/.exec(token) ?? [];
  if (upTo === undefined) throw invalidParam('next_batch: not a token from this server');
  return { upTo: Number(upTo), offset: Number(offset) };
}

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
  ) {}

  async roomEvents(session: Session, criteria: SearchCriteria, batch: string | undefined): Promise<SearchResults> {
    const { filter = {}, event_context: context, groupings } = criteria;
    const viewer = await this.accessControl.everywhere(session, filter.rooms);
    const { upTo, offset } = parseBatch(batch, viewer.now);
    await this.index.catchUp();
    const roomIds = (filter.rooms ?? [...viewer.rooms.keys()]).filter((roomId) => allowsRoom(filter, roomId));
    const visible = new Map(roomIds.map((roomId) => [roomId, viewer.accessTo(roomId).within({ after: 0, upTo })]));
    const limit = Math.min(pageSize(filter.limit), MAX_RESULTS);
    const { count, page } = await this.matches.find(criteria, { visible, ignored: viewer.ignored, offset, limit });

    const ranks = new Map(page);
    const events = await this.events.at([...ranks.keys()]);
    const format = await this.presenter.prepare(viewer, { bundled: events });
    const results: SearchResults['results'] = [];
    for (const event of events) {
      const around = context && (await this.contextOf(viewer, event, context));
      results.push({ rank: ranks.get(event.position) ?? 0, result: format(event), context: around });
    }
    const keys = groupings?.group_by?.flatMap(({ key }) => key ?? []);
    return {
      count,
      highlights: highlightsOf(criteria.search_term),
      results,
      state: criteria.include_state ? await this.stateOf(viewer, events) : undefined,
      groups: keys && Object.fromEntries([...new Set(keys)].map((key) => [key, groupsOf(events, key)])),
      next_batch: limit > 0 && page.length === limit ? `s${upTo}_${offset + limit}` : undefined,
    };
  }

  private async contextOf(
    viewer: Viewer,
    event: StoredEvent,
    request: NonNullable<SearchCriteria['event_context']>,
  ): Promise<Context> {
    const limits = { before: request.before_limit ?? DEFAULT_CONTEXT, after: request.after_limit ?? DEFAULT_CONTEXT };
    const { before, after, start, end } = await this.visible.around(viewer, event, limits);
    const members = request.include_profile
      ? await this.visible.membersWhoSent(viewer.accessTo(event.roomId), [...before, event, ...after])
      : undefined;
    const format = await this.presenter.prepare(viewer, { bundled: [...before, ...after], plain: members });
    return {
      start: formatToken({ position: start }),
      end: formatToken({ position: end }),
      events_before: before.map(format),
      events_after: after.map(format),
      profile_info:
        members &&
        Object.fromEntries(members.map((each) => [each.pdu.state_key ?? '', appearanceOf(format.contentOf(each))])),
    };
  }

  private async stateOf(viewer: Viewer, events: readonly StoredEvent[]): Promise<Record<string, JsonText[]>> {
    const state: Record<string, JsonText[]> = {};
    for (const roomId of new Set(events.map((event) => event.roomId))) {
      const at = viewer.accessTo(roomId).statePosition;
      if (at !== undefined) state[roomId] = await this.presenter.list(viewer, await this.state.whole(roomId, at));
    }
    return state;
  }
}
