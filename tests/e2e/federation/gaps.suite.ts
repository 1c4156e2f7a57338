import { contentHash, parsePdu, signEvent, type BuiltEvent } from '@ganglion/protocol';
import { bodiesOf, path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { V1 } from '../../harness/rooms.ts';
import { message, setting, type ScriptedRoom } from '../../harness/scripted-room.ts';
import { until } from '../../harness/until.ts';
import { chatter, numbered, useScriptedRooms, wholeHistory } from './rooms.ts';

const LIMIT = Number.MAX_SAFE_INTEGER;

/** A copy of a message that claims another depth. */
function atDepth({ version, peer, events }: ScriptedRoom, { pdu }: BuiltEvent, depth: number): BuiltEvent {
  const changed = { ...pdu, depth, signatures: {} };
  const hashes = { sha256: contentHash(version, changed) };
  const event = parsePdu(version, signEvent(version, { ...changed, hashes }, peer.key));
  events.set(event.eventId, event);
  return event;
}

/** The room goes on from that depth. */
function leapTo(room: ScriptedRoom, depth: number): BuiltEvent {
  return (room.tip = atDepth(room, room.add(message(room.admin, 'leap'), [room.tip]), depth));
}

async function newsOf(user: Client, { id }: ScriptedRoom, since: string): Promise<[boolean, string[]]> {
  const { rooms } = await user.sync({ since, filter: { room: { timeline: { limit: 500 } } } });
  const { limited = false, events = [] } = rooms?.join?.[id]?.timeline ?? {};
  return [limited, bodiesOf(events)];
}

export function gapsSuite(cluster: Cluster): void {
  const visit = useScriptedRooms(cluster);

  test.each([
    ['a stranger, which opens no gap', 'stranger', [false, []]],
    ['a member', 'admin', [true, ['deep', 'pushed']]],
  ])('missed events arrive after an event of the greatest depth from %s', async (_, name, shown) => {
    const { room, user, deliver } = await visit();
    const sender = room.user(name);
    const before = await user.token();
    const withheld = room.add(message(sender, 'withheld'), [room.tip]);
    const deep = atDepth(room, room.add(message(sender, 'deep'), [withheld]), LIMIT);
    room.on('POST', 'get_missing_events', () => ({ events: [deep.pdu] }));
    await deliver(room.add(message(sender, 'pushed'), [deep]));
    expect(await newsOf(user, room, before)).toEqual(shown);

    const since = await user.token();
    const missed = chatter(room, numbered('m', 6));
    room.on('POST', 'get_missing_events', () => ({ events: missed.slice(0, -1).map(({ pdu }) => pdu) }));
    await deliver(missed.at(-1)!);
    expect(await newsOf(user, room, since)).toEqual([false, numbered('m', 6)]);
  });

  test('what is missing before a rejected event is a gap once an accepted one follows', async () => {
    const { room, user, deliver } = await visit();
    chatter(room, ['missed']);
    const [first, second] = ['one', 'two'].map((body) => room.add(message(room.user('stranger'), body)));
    room.on('POST', 'get_missing_events', () => ({ events: [first!.pdu] }));
    await deliver(second!);
    const since = await user.token();
    await deliver(...chatter(room, ['after']));
    expect(await newsOf(user, room, since)).toEqual([true, ['after']]);
    expect(bodiesOf(await wholeHistory(user, room.id))).toEqual(['missed', 'after']);
  });

  test.each([
    ['stays at its limit', LIMIT],
    ['falls', 1],
  ])('a long outage loses nothing in a room whose depth %s', async (_, depth) => {
    const { room, user, deliver } = await visit((room) => leapTo(room, LIMIT));
    const since = await user.token();
    chatter(room, numbered('a', 5));
    leapTo(room, depth);
    await deliver(chatter(room, numbered('b', 101)).at(-1)!);
    expect(await newsOf(user, room, since)).toEqual([true, numbered('b', 101)]);
    const bodies = ['leap', ...numbered('a', 5), 'leap', ...numbered('b', 101)];
    expect(bodiesOf(await wholeHistory(user, room.id))).toEqual(bodies);
    expect(room.asked('backfill')).toBe(2);
  });

  test.each([
    ['as it should be', 10],
    ['at its limit', LIMIT],
  ])('a fork from before our join brings no past messages as news, with the depth %s', async (_, depth) => {
    let past: BuiltEvent[] = [];
    const { room, user, deliver } = await visit((room) => {
      leapTo(room, depth);
      past = chatter(room, numbered('m', 8));
    });
    const since = await user.token();
    const side = room.add(message(room.admin, 'side'), [past[3]!]);
    await deliver(room.add(message(room.admin, 'merge'), [room.tip, side]));
    expect(await newsOf(user, room, since)).toEqual([false, ['merge']]);
    const bodies = bodiesOf(await wholeHistory(user, room.id));
    expect(bodies.filter((body) => body !== 'side')).toEqual(['leap', ...numbered('m', 8), 'merge']);
    expect(bodies).toContain('side');
  });

  test('a fork that is found while its gap is being filled is not forgotten', async () => {
    let past: BuiltEvent[] = [];
    const { room, user, deliver } = await visit((room) => (past = chatter(room, numbered('m', 3))));
    const earlier = [...room.events.values()].slice(0, -1).map(({ pdu }) => pdu);
    const answer = Promise.withResolvers<object>();
    room.on('GET', 'backfill', () => answer.promise);
    const paging = wholeHistory(user, room.id);
    await until('the request for history', () => room.asked('backfill'));
    const side = room.add(message(room.admin, 'side'), [past[0]!]);
    await room.push(cluster, room.add(message(room.admin, 'merge'), [room.tip, side]));
    await until('the merge', async () => JSON.stringify(await user.sync()).includes('"merge"'));
    room.on('GET', 'backfill', () => ({ pdus: [...earlier, side.pdu] }));
    answer.resolve({ pdus: earlier });
    await paging;
    await deliver();
    expect(bodiesOf(await wholeHistory(user, room.id)).sort()).toEqual(['m0', 'm1', 'm2', 'merge', 'side']);
  });

  test('a message that was sent while we joined is news', async () => {
    let last!: BuiltEvent;
    const { room, user, deliver } = await visit((room) => (last = chatter(room, numbered('m', 3)).at(-1)!));
    const since = await user.token();
    const meanwhile = room.add(message(room.admin, 'meanwhile'), [last]);
    await deliver(room.add(message(room.admin, 'merge'), [room.tip, meanwhile]));
    expect(await newsOf(user, room, since)).toEqual([false, ['meanwhile', 'merge']]);
  });

  test('state events of the past that are sent again keep their place, and hide nothing before them', async () => {
    let topics: BuiltEvent[] = [];
    const { room, user, deliver } = await visit((room) => {
      topics = ['old', 'new'].map((topic) => {
        chatter(room, [`before ${topic}`]);
        return room.add(setting(room.admin, 'topic', { topic }));
      });
      chatter(room, ['last']);
    });
    await deliver(...topics);
    const events = await wholeHistory(user, room.id);
    expect(events.flatMap(({ content }) => content.body ?? content.topic ?? [])).toEqual([
      'before old',
      'before new',
      'new',
      'last',
    ]);
  });

  test.each([
    ['stays at its limit', () => LIMIT],
    ['hardly grows', (n: number) => 10 + Math.floor(n / 100)],
  ])('a jump to a date loses nothing in a room whose depth %s', async (_, depthOf) => {
    let events: BuiltEvent[] = [];
    const { room, user } = await visit((room) => {
      events = numbered('m', 160).map((body, n) => {
        const event = room.add({ ...message(room.admin, body), originServerTs: 1000 + n }, [room.tip]);
        return (room.tip = atDepth(room, event, depthOf(n)));
      });
    });
    room.on('GET', 'timestamp_to_event', () => ({ event_id: events[5]!.eventId, origin_server_ts: 1005 }));
    await user.get(V1 + path`/rooms/${room.id}/timestamp_to_event`, { ts: 1005, dir: 'f' });
    expect(bodiesOf(await wholeHistory(user, room.id))).toEqual(numbered('m', 160));
  });

  test('a server that asks for time is not asked for missing events before then', async () => {
    const { room } = await visit();
    room.on('POST', 'get_missing_events', () => ({ status: 429, headers: { 'retry-after': '600' } }));
    await room.push(cluster, chatter(room, ['missed', 'pushed'])[1]!);
    const waiting = `
      delete from room_tasks where room_id = $1 and attempts > 0
      returning not_before > now() + interval '5 minutes' as waits`;
    const [task] = await until('the next attempt', async () => {
      const rows = await cluster.sql(waiting, [room.id]);
      return rows.length > 0 && rows;
    });
    expect(task).toEqual({ waits: true });
  });
}
