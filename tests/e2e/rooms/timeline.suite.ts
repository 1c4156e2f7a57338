import { bodiesOf, path } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { eventIn, history, ignore, users, V1 } from '../../harness/rooms.ts';
import { until } from '../../harness/until.ts';

export function timelineSuite(cluster: Cluster) {
  async function roomOf(count: number) {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    const bodies = Array.from({ length: count }, (_, n) => `m${n}`);
    const ids: string[] = [];
    for (const body of bodies) ids.push(await alice.say(roomId, body));
    return { alice, bob, roomId, bodies, ids };
  }

  it.each(['b', 'f'])('pages through every message once in direction %s', async (dir) => {
    const { bob, roomId, bodies } = await roomOf(7);
    const seen: string[] = [];
    let from: string | undefined;
    for (let page = 0; page === 0 || (from !== undefined && page < 10); page++) {
      const response = await bob.get(path`/rooms/${roomId}/messages`, { dir, from, limit: 3 });
      seen.push(...bodiesOf(response.chunk));
      from = response.end;
    }
    expect([from, dir === 'b' ? seen.reverse() : seen]).toEqual([undefined, bodies]);
  });

  it('gives the context of an event, with tokens that continue it', async () => {
    const { alice, bob, roomId, ids } = await roomOf(7);
    const context = await bob.get(path`/rooms/${roomId}/context/${ids[3]!}`, {
      limit: 4,
      filter: { lazy_load_members: true },
    });
    expect([context.events_before, [context.event], context.events_after].map(bodiesOf)).toEqual([
      ['m2', 'm1'],
      ['m3'],
      ['m4', 'm5'],
    ]);
    expect(context.state.map((event: any) => event.state_key)).toEqual([alice.userId]);
    expect(bodiesOf(await history(bob, roomId, { from: context.start, dir: 'b' }))).toEqual(['m0']);
    expect(bodiesOf(await history(bob, roomId, { from: context.end }))).toEqual(['m6']);
  });

  it('filters by type, sender and URL, and leaves out the ignored', async () => {
    const { alice, bob, roomId } = await roomOf(1);
    await bob.say(roomId, 'image', { url: 'mxc://a/b' });
    await bob.send(roomId, 'org.example_%', { body: 'custom' });
    const filtered = async (filter: object) => bodiesOf(await history(alice, roomId, { filter }));
    expect(await filtered({ types: ['org.*_%'] })).toEqual(['custom']);
    expect(await filtered({ types: ['org_example%'] })).toEqual([]);
    expect(await filtered({ not_senders: [bob.userId] })).toEqual(['m0']);
    expect(await filtered({ contains_url: true })).toEqual(['image']);
    // The room goes on beyond the last event that the filter lets through.
    const page = await alice.get(path`/rooms/${roomId}/messages`, { dir: 'b', filter: { contains_url: true } });
    expect(bodiesOf(await history(alice, roomId, { from: page.end, dir: 'b' }))).toEqual(['m0']);
    await ignore(alice, bob);
    const events = await history(alice, roomId);
    expect([bodiesOf(events), events.filter(({ sender }) => sender === bob.userId).length]).toEqual([['m0'], 1]);
  });

  it("redacts one's own events, and others' only with the power", async () => {
    const { alice, bob, roomId, ids } = await roomOf(1);
    expect(await bob.outcome('PUT', path`/rooms/${roomId}/redact/${ids[0]!}/1`, {})).toBe('403 M_FORBIDDEN');
    const since = await bob.token();
    const [first, second] = [await bob.say(roomId, 'secret'), await bob.say(roomId, 'secret')];
    const redactions = [await bob.redact(roomId, first), await alice.redact(roomId, second)];
    const events = [await eventIn(bob, roomId, first), await eventIn(bob, roomId, second)];
    expect(events.map(({ content, unsigned }) => [content, unsigned.redacted_because.event_id])).toEqual(
      redactions.map((id) => [{}, id]),
    );
    for (const sync of cluster.syncs)
      expect(JSON.stringify(await bob.via(sync).sync({ since }))).not.toContain('secret');
  });

  it('keeps any type and state key, and says what state replaced', async () => {
    const { alice, roomId } = await roomOf(0);
    for (const key of ['', 'a/b', '__proto__', 'nul\u0000']) {
      const first = await alice.setState(roomId, 'constructor', { n: 1 }, key);
      const second = await alice.setState(roomId, 'constructor', { n: 2 }, key);
      expect(await alice.setState(roomId, 'constructor', { n: 2 }, key)).toBe(second);
      // An event fits both branches of the spec's `oneOf`, so none is valid.
      const text = await alice.unchecked(path`/rooms/${roomId}/state/constructor/${key}`, { format: 'event' });
      expect(JSON.parse(text)).toMatchObject({
        state_key: key,
        content: { n: 2 },
        unsigned: { prev_content: { n: 1 }, replaces_state: first },
      });
    }
  });

  it('shows a transaction ID only to the device that sent it', async () => {
    const { alice, bob, roomId } = await roomOf(0);
    const eventId = await alice.send(roomId, 'm.test', {}, 'txn');
    const seen = [alice, await alice.newDevice(), bob].map(
      async (each) => (await eventIn(each, roomId, eventId)).unsigned.transaction_id,
    );
    expect(await Promise.all(seen)).toEqual(['txn', undefined, undefined]);
  });

  it('finds the event nearest to a time', async () => {
    const { alice, roomId, ids } = await roomOf(1);
    const ts: number = (await eventIn(alice, roomId, ids[0]!)).origin_server_ts;
    await until('the clock to move on', () => Date.now() > ts + 2);
    const later = await alice.say(roomId, 'later');
    const nearest = (at: number, dir: string) =>
      alice.request('GET', V1 + path`/rooms/${roomId}/timestamp_to_event?ts=${at}&dir=${dir}`);
    expect((await nearest(ts + 1, 'b')).body).toEqual({ event_id: ids[0], origin_server_ts: ts });
    expect((await nearest(ts + 1, 'f')).body.event_id).toBe(later);
    expect([(await nearest(1, 'b')).status, (await nearest(1e15, 'f')).status]).toEqual([404, 404]);
  });
}
