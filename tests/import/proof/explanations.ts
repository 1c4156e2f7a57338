// Every difference between Synapse's answers and Ganglion's must be matched by one of the explanations in this file.
import { isDeepStrictEqual } from 'node:util';
import { bodiesOf } from '../../harness/client.ts';
import { idsOf } from '../../harness/rooms.ts';
import type { Difference } from './differences.ts';
import {
  all,
  any,
  asking,
  at,
  both,
  by,
  inRoom,
  ofType,
  onlyGanglion,
  onlySynapse,
  refusals,
  values,
  type Test,
} from './matchers.ts';

/** The room in each server's sync. */
function syncedRooms({ answers, roomId = '' }: Difference): [any, any] {
  const roomIn = ({ rooms }: any) => rooms.join?.[roomId] ?? rooms.leave?.[roomId];
  return [roomIn(answers.synapse), roomIn(answers.ganglion)];
}

/** A client that applies either sync ends with the same state. */
const endsInOneState: Test = (difference) => {
  const [synapse, ganglion] = syncedRooms(difference).map(({ state, timeline }) => {
    const events = [...state.events, ...timeline.events].filter((event) => 'state_key' in event);
    return Object.fromEntries(events.map((event) => [`${event.type} ${event.state_key}`, event.event_id]));
  });
  return isDeepStrictEqual(synapse, ganglion);
};

/** Ganglion's timeline is the end of Synapse's, and says that there is more. */
const isLimitedEnd: Test = (difference) => {
  const [synapse, ganglion] = syncedRooms(difference).map(({ timeline }) => timeline);
  const ours = idsOf(ganglion.events);
  return ganglion.limited && ours.length > 0 && isDeepStrictEqual(idsOf(synapse.events).slice(-ours.length), ours);
};

const answerLacks =
  (pattern: RegExp): Test =>
  ({ answers }) =>
    !pattern.test(JSON.stringify(answers.ganglion));

const A_SYNCED_EVENT = /^rooms\/\w+\/[^/]+\/(timeline|state)\/events\/[^/]+$/;
const A_LISTED_EVENT = /^chunk\/[^/]+$/;
const A_NOTIFICATION = /^notifications\/[^/]+$/;
const AN_UNREAD_COUNT = /\/unread_notifications\/\w+_count$/;
const SEARCH_RESULTS = /room_events\/(count|results\/[^/]+)$/;

/** What would also differ between two requests to one server. */
const BY_NATURE: Record<string, Test> = {
  'Tokens are opaque': all(at(/(^|\/)(next_batch|prev_batch|next_token|start|end)$/), both('string')),
  'Events grow older': all(at(/(^|\/)unsigned\/age$/), both('number')),
  'A device is seen again': all(
    asking('devices'),
    at(/\/last_seen_ts$/),
    ({ synapse, ganglion }) => ganglion > (synapse ?? 0),
  ),
};

/** How each server writes the same facts, imported or not. */
const OF_FORM: Record<string, Test> = {
  'Synapse repeats fields of an event where the spec once had them': all(
    onlySynapse,
    at(/(^|\/)(age|user_id|prev_content|replaces_state|redacted_because)$/),
    ({ path, event }) => event !== undefined && !/(content|unsigned)\/\w+$/.test(path),
  ),
  'Synapse adds redacted_by, which is not in the spec': all(onlySynapse, at(/unsigned\/redacted_by$/)),
  'Ganglion quotes a redaction without its unsigned data': all(
    onlySynapse,
    at(/redacted_because\/unsigned\/(age|transaction_id)$/),
  ),
  "Synapse leaves room_id in a sync's create event of version 12": all(
    onlySynapse,
    ofType('m.room.create'),
    at(/^rooms\/.*\/room_id$/),
  ),
  "Ganglion gives an age and the reader's membership with every event": all(
    onlyGanglion,
    at(/(^|\/)unsigned\/(age|membership)$/),
  ),
  'Ganglion gives transaction IDs in /threads too': all(
    asking('threads'),
    onlyGanglion,
    at(/unsigned\/transaction_id$/),
  ),
  "Ganglion keeps the time in an invite's or a knock's create event": all(
    onlyGanglion,
    at(/_state\/events\/m\.room\.create\/origin_server_ts$/),
  ),
  'Synapse gives a summary only with lazy loading': all(onlyGanglion, at(/^rooms\/join\/[^/]+\/summary\//)),
  "Ganglion's directory gives each room's version": all(asking('publicRooms'), onlyGanglion, at(/\/room_version$/)),
  'Synapse names the owner of a device': all(asking('devices'), onlySynapse, at(/\/user_id$/)),
  'Synapse spells out that a default rule does not highlight': all(
    onlySynapse,
    at(/(global\/\w+\/\.m\.rule\.\w+|^notifications\/[^/]+)\/actions\/[^/]+$/),
    ({ synapse }) => synapse.set_tweak === 'highlight' && synapse.value === false,
  ),
  'Each has default push rules from outside the spec': any(
    all(onlySynapse, at(/global\/(postcontent|underride\/\.im\.vector\.jitsi)$/)),
    all(onlyGanglion, at(/global\/\w+\/\.org\.matrix\.msc3930\.rule\.\w+$/)),
  ),
  'Synapse on PostgreSQL highlights only words that it found': all(
    asking('search'),
    onlyGanglion,
    at(/\/highlights\/\w+$/),
  ),
  'Synapse adds a charset to a type of text': all(
    asking('download'),
    values('text/plain; charset=UTF-8', 'text/plain'),
  ),
  'Each ranks search results on its own scale': all(asking('search'), at(/\/rank$/), both('number')),
  'Synapse gives a next_token with the last page of notifications': all(
    asking('notifications'),
    onlySynapse,
    at(/^next_token$/),
  ),
  'They refuse an event that is gone or hidden with different codes': all(
    asking('relations', 'context'),
    ({ path, synapse, ganglion }) => path === 'refusal' && /^40[34] /.test(synapse) && /^40[34] /.test(ganglion),
  ),
};

/** Where Ganglion's rules are not Synapse's, on any server. */
const OF_BEHAVIOUR: Record<string, Test> = {
  "A sync's timeline begins after the last gap or hidden stretch, and the rest is paged back to": all(
    inRoom('joined', 'invited', 'late', 'late and hidden', 'two stays', 'two hidden stays', 'purged'),
    any(at(A_SYNCED_EVENT), at(/\/timeline\/limited$/)),
    isLimitedEnd,
    endsInOneState,
  ),
  "Synapse repeats a timeline's first state event in the state before it": all(
    at(/\/state\/events\/[^/]+$/),
    (difference) => {
      const [first] = syncedRooms(difference)[0].timeline.events;
      return first?.type === difference.event.type && first.state_key === difference.event.state_key;
    },
    endsInOneState,
  ),
  "Ganglion orders a fork's events by arrival, and Synapse by depth": all(
    inRoom('open fork', 'merged fork'),
    at(/\/\(order\)$/),
  ),
  "Synapse gives the state on a fork's losing branch, where Ganglion gives the room's": all(
    inRoom('merged fork'),
    any(
      all(at(/unsigned\/membership$/), values('ban', 'join')),
      all(at(/\/state\/events\/[^/]+$/), ({ about }) => about === 'brief'),
    ),
  ),
  'A room that has had no message since the user joined it moves up their list by the join': all(
    by('carol'),
    at(/^newestFirst\/\(order\)$/),
    ({ synapse, ganglion }) =>
      ganglion.some((roomId: string, to: number) => {
        const from = synapse.indexOf(roomId);
        return to < from && isDeepStrictEqual(synapse.toSpliced(from, 1), ganglion.toSpliced(to, 1));
      }),
  ),
  'Ganglion withholds prev_content that the reader may not see': all(
    by('carol'),
    inRoom('joined', 'invited', 'erasure'),
    onlySynapse,
    at(/unsigned\/(prev_content|prev_sender)$/),
  ),
  'A banned user may still read what they saw, which Synapse refuses': all(
    by('bob'),
    any(
      all(
        inRoom('joined', 'invited'),
        refusals('403 M_FORBIDDEN', undefined),
        answerLacks(/before the return|at the end/),
      ),
      all(inRoom('world_readable'), asking('messages'), onlyGanglion, at(A_LISTED_EVENT)),
      // Four from before the ban in each of two rooms, and all six in the one that anyone may read.
      all(
        asking('search'),
        at(SEARCH_RESULTS),
        ({ about, answers }) =>
          about === 'seal' && answers.ganglion.search_categories.room_events.results.length === 14,
      ),
    ),
  ),
  'Synapse lists a ban in a first sync that did not ask for left rooms': all(
    by('bob'),
    onlySynapse,
    at(/^rooms\/leave\/(joined|invited|world_readable)$/),
    ({ about }) => about === 'brief',
  ),
  'Only members get joined_members, also of a room that anyone may read': all(
    asking('joined_members'),
    inRoom('world_readable'),
    refusals(undefined, '403 M_FORBIDDEN'),
  ),
  'Who has left may still read and search shared history, which Synapse partly refuses': all(
    by('dave'),
    any(
      all(
        inRoom('lobby'),
        asking('event', 'context', 'relations', 'timestamp_to_event'),
        ({ path, ganglion }) => path === 'refusal' && !ganglion,
      ),
      all(asking('search'), at(SEARCH_RESULTS), ({ about }) => about === 'walrus' || about === 'typo'),
    ),
    answerLacks(/a late reply|otters/),
  ),
  'Synapse shows who has left some of what came afterwards': all(
    by('dave'),
    inRoom('lobby'),
    asking('messages', 'threads'),
    any(all(onlySynapse, at(A_LISTED_EVENT)), at(/m\.thread\/(count|latest_event\/.*)$/), at(/^chunk\/\(order\)$/)),
    answerLacks(/a late reply|otters/),
  ),
  'Ganglion gives nothing of a forgotten room, not even by event ID': all(
    by('bob'),
    inRoom('forgotten'),
    ({ path, synapse }) => path === 'refusal' && synapse === undefined,
  ),
  'A refused invite from another server is a left room in the sync, and has nothing else to read': all(
    inRoom('refused invitation'),
    any(
      all(onlyGanglion, at(/^rooms\/leave\/[^/]+$/)),
      ({ path, ganglion }) => path === 'refusal' && ganglion === '403 M_FORBIDDEN',
    ),
  ),
  'Search finds an edited message once, where Synapse finds each edit too': all(
    asking('search'),
    ({ about }) => about === 'typo',
    any(
      all(at(/\/count$/), values(3, 1)),
      all(onlySynapse, at(SEARCH_RESULTS), ({ synapse }) => bodiesOf([synapse.result])[0]!.startsWith('* ')),
    ),
  ),
  'Sending an event marks what came before it as read': all(
    any(
      all(by('alice'), inRoom('bridged', 'lobby'), at(AN_UNREAD_COUNT)),
      all(by('una', 'vic'), inRoom('encrypted'), at(AN_UNREAD_COUNT)),
      // Her reply counts in its thread, or in the room's total if threads are not counted apart.
      all(by('carol'), inRoom('lobby'), at(/\/unread_thread_notifications\//)),
      all(
        by('carol'),
        inRoom('lobby'),
        at(/\/notification_count$/),
        ({ about, synapse, ganglion }) => about === 'brief' && ganglion === synapse - 1,
      ),
    ),
    ({ synapse, ganglion = -1 }) => ganglion < synapse,
  ),
  "Without a receipt, Ganglion counts from the user's last join, and Synapse from a member event of its own choice":
    all(
      any(all(by('bob'), inRoom('outdated')), all(by('carol'), inRoom('joined', 'invited', 'world_readable'))),
      at(AN_UNREAD_COUNT),
    ),
  'A notification is also read after a message, a threaded receipt or a leave': all(
    at(/^notifications\/[^/]+\/read$/),
    values(false, true),
  ),
  "Synapse's notifications take a threaded receipt for one of the whole room": all(
    by('carol'),
    inRoom('lobby'),
    at(/^notifications\/[^/]+\/read$/),
    values(true, false),
  ),
  "Synapse's count of search results includes some that it then leaves out: redacted, hidden or ignored": all(
    asking('search'),
    at(/\/count$/),
    ({ answers, synapse, ganglion }) =>
      synapse > ganglion && ganglion === (answers.synapse.search_categories.room_events.results?.length ?? 0),
  ),
  'Synapse drops a notification once it is read': all(
    onlyGanglion,
    at(A_NOTIFICATION),
    ({ ganglion }) => ganglion.read,
  ),
  "Ganglion's notifications leave out invites to rooms that the server is not in": all(
    inRoom('remote invitation', 'refused invitation'),
    onlySynapse,
    at(A_NOTIFICATION),
  ),
  'Synapse skips the backfilled event just before that of a context': all(
    asking('context'),
    inRoom('late'),
    at(/^events_before\/[^/]+$/),
    ({ answers }) => bodiesOf(answers.ganglion.events_before).join() === 'early 204,early 203',
  ),
  'From a prev_batch in backfilled history, Synapse repeats some events and skips others. Ganglion goes on in order':
    all(asking('messages from'), at(A_LISTED_EVENT), ({ room, about, answers }) => {
      const first = {
        'late, b': 'early 209',
        'late, f': 'early 210',
        'two stays, b': 'm.room.member',
        'two stays, f': 'm.room.topic',
      };
      const [{ content, type }] = answers.ganglion.chunk;
      return Reflect.get(first, about!.replace('prev_batch of 7', room!)) === (content.body ?? type);
    }),
};

/** Later releases of Synapse answer as Ganglion does. */
const OF_OLDER_SYNAPSE: Record<string, Test> = {
  'Its hierarchy lacks room versions': all(asking('hierarchy'), onlyGanglion, at(/\/room_version$/)),
  "It gives an erased user's message by ID to one who joined later": all(
    by('carol'),
    inRoom('erasure'),
    asking('event'),
    onlySynapse,
    at(/^content\//),
  ),
  "It does not strip the user's own event in an invite or a knock": all(
    by('dave'),
    at(/(invite|knock)_state\/events\/[^/]+$/),
    ({ answers, roomId = '', event }) => {
      const isSame = (each: any) =>
        each.state_key === event.state_key && isDeepStrictEqual(each.content, event.content);
      return [answers.synapse, answers.ganglion].every(({ rooms }) =>
        (rooms.invite?.[roomId]?.invite_state ?? rooms.knock[roomId].knock_state).events.some(isSame),
      );
    },
  ),
  'It refuses the members at a token in backfilled history': all(
    asking('members at'),
    inRoom('late', 'two stays'),
    refusals('403 M_FORBIDDEN', undefined),
  ),
};

/** What the import does not carry over, or sends again. */
const OF_THE_IMPORT: Record<string, Test> = {
  'Presence begins afresh': at(/^presence\/events\//),
  'A state event whose place in the timeline was purged no longer says what it replaced': all(
    inRoom('purged'),
    onlySynapse,
    at(/unsigned\/(replaces_state|prev_content|prev_sender)$/),
  ),
  'A sync across a purge is limited, where Synapse sends the whole state again': all(
    asking('sync since'),
    inRoom('purged'),
    any(all(at(/\/timeline\/limited$/), values(false, true)), all(onlySynapse, at(/\/state\/events\/[^/]+$/))),
  ),
  "After Synapse's token, account data, receipts and typing come again": all(
    asking('sync since'),
    onlyGanglion,
    any(
      at(/(account_data|ephemeral)\/events\/[^/]+$/),
      all(
        at(/^rooms\/join\/[^/]+$/),
        ({ ganglion: { timeline, state } }) => [...timeline.events, ...state.events].length === 0 && !timeline.limited,
      ),
    ),
  ),
  "After Synapse's token, anyone's devices may have changed": all(
    asking('sync since'),
    onlyGanglion,
    at(/^device_lists\/changed\//),
  ),
};

export const EXPLANATIONS = { ...BY_NATURE, ...OF_FORM, ...OF_BEHAVIOUR, ...OF_OLDER_SYNAPSE, ...OF_THE_IMPORT };
