import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { arrival, becomes, canSee, joinVia, numbered, stateOf, wholeHistory } from '../e2e/federation/rooms.ts';
import { agree } from '../e2e/federation/scenarios.ts';
import { bodiesOf, path, type Client } from '../harness/client.ts';
import { PRIVATE } from '../harness/rooms.ts';
import { until } from '../harness/until.ts';
import { useSite } from './harness/site.ts';
import { sayAll, World } from './proof/world.ts';
import { expectSameStates } from './rooms/states.ts';

const DAY_MS = 86_400_000;
const DATED = numbered('dated ', 130);
/** More than one chain of Synapse's state groups. */
const ENTRIES = numbered('entry', 104);
const SELF_DESTRUCT = 'org.matrix.self_destruct_after';
const OPEN_STATE = { power_level_content_override: { events: {}, state_default: 0 } };

describe('rooms that are hard to import', () => {
  const site = useSite({ hasPeer: true, config: { retention: { enabled: true } } });
  const world = new World(site);
  const { rooms, events } = world;
  let alice: Client;
  let pat: Client;
  let output: string;

  const alter = (eventId: string, from: string, to: string) =>
    site.synapse.sql('update event_json set json = replace(json, $2, $3) where event_id = $1', [eventId, from, to]);

  /** Each side sets state while it cannot hear the other. */
  async function fork(roomId: string, round: number): Promise<void> {
    for (const { link } of [site.synapse, site.peer]) link.cut();
    const last: string[] = [];
    for (const user of [alice, pat]) {
      await user.setState(roomId, 'org.example.shared', { round, by: user.userId });
      await user.setState(roomId, 'org.example.own', { round }, user.userId);
      last.push(await user.say(roomId, `round ${round}`));
    }
    for (const { link } of [site.synapse, site.peer]) link.heal();
    await Promise.all([arrival(pat, roomId, last[0]!), arrival(alice, roomId, last[1]!)]);
  }

  async function forked(): Promise<void> {
    const roomId = await world.room('forked', pat, OPEN_STATE);
    for (const key of ENTRIES) await pat.setState(roomId, 'org.example.entry', { key }, key.slice(0, 6));
    await joinVia(alice, roomId, site.peer);
    await world.settle();
    await agree(roomId, alice, pat);
    await until('the backfill', async () =>
      (await wholeHistory(alice, roomId)).some(({ type }) => type === 'm.room.create'),
    );
  }

  async function jumped(): Promise<void> {
    const roomId = await world.room('jumped', pat);
    const ids = await sayAll(pat, roomId, DATED);
    await joinVia(alice, roomId, site.peer);
    await world.settle();
    const { origin_server_ts: ts } = await pat.get(path`/rooms/${roomId}/event/${ids[10]!}`);
    await alice.get(path`/_matrix/client/v1/rooms/${roomId}/timestamp_to_event`, { ts, dir: 'f' });
  }

  async function local(): Promise<void> {
    const old = await world.room('old', alice, { room_version: '1' });
    for (const name of ['deep', 'rejected', 'stateless', 'last']) await world.note(name, 'old', alice.say(old, name));
    for (const [name, lifetime] of Object.entries({ expired: 1, fresh: DAY_MS })) {
      const roomId = await world.room(name, alice);
      await world.note(name, name, alice.say(roomId, `${name} narwhal`));
      await alice.setState(roomId, 'm.room.retention', { max_lifetime: lifetime });
    }
    await world.note('fleeting', 'fresh', alice.say(rooms.of('fresh'), 'expired narwhal', { [SELF_DESTRUCT]: 1 }));
    await world.admin.put(path`/_synapse/admin/v1/rooms/${await world.room('blocked', alice)}/block`, { block: true });
    await world.room('unknown', alice);
  }

  /** What no request to a healthy Synapse brings about. */
  async function damage(): Promise<void> {
    const { synapse } = site;
    const idOf = (name: string) => events.of(name).eventId;
    const [{ depth }] = await synapse.sql('select depth from events where event_id = $1', [idOf('deep')]);
    await alter(idOf('deep'), `"depth":${depth}`, '"depth":9223372036854775807');
    await synapse.sql(`update events set rejection_reason = 'auth_error' where event_id = $1`, [idOf('rejected')]);
    await synapse.sql('update event_to_state_groups set state_group = 999999 where event_id = $1', [idOf('stateless')]);
    await synapse.sql(`update rooms set room_version = 'org.example.99' where room_id = $1`, [rooms.of('unknown')]);
  }

  beforeAll(async () => {
    [world.admin, alice, pat] = [await site.synapse.admin(), await world.user('alice'), await site.peer.user('pat')];
    await Promise.all([forked(), jumped(), local()]);
    const invited = await world.room('invited', pat, PRIVATE);
    await pat.say(invited, 'before the invite');
    await pat.invite(invited, alice);
    await pat.say(invited, 'after the invite');
    await fork(rooms.of('forked'), 1);
    await world.settle();
    await site.import('--pre-copy');

    await fork(rooms.of('forked'), 2);
    await arrival(alice, rooms.of('forked'), await pat.say(rooms.of('forked'), 'merged'));
    await joinVia(alice, invited, site.peer);
    await world.settle();
    await becomes(pat, invited, alice, 'join');
    await until('the backfill', async () => bodiesOf(await wholeHistory(alice, invited)).length === 2);
    await site.synapse.halt();
    await site.import('--pre-copy');
  });

  test('every event has the state that Synapse stored for it', async () => {
    expect(await expectSameStates(site)).toBeGreaterThan(ENTRIES.length);
  });

  test('a room whose state is partial blocks only the final pass', async () => {
    await site.synapse.sql('insert into partial_state_rooms (room_id) values ($1)', [rooms.of('old')]);
    expect(await site.runImport()).toMatchObject({ code: 1, stdout: expect.stringContaining(rooms.of('old')) });
    await site.import('--pre-copy');
    await site.synapse.sql('delete from partial_state_rooms');
  });

  test("a background update blocks every pass, unless it fills only Synapse's own indexes", async () => {
    const names = ['events_populate_state_key_rejections', 'sliding_sync_joined_rooms_bg_update'];
    for (const name of names)
      await site.synapse.sql(`insert into background_updates (update_name, progress_json) values ($1, '{}')`, [name]);
    const { code, stdout } = await site.runImport(['--pre-copy']);
    expect([code, names.filter((name) => stdout.includes(name))]).toEqual([1, [names[0]]]);
    await site.synapse.sql('delete from background_updates where update_name = $1', [names[0]!]);
  });

  describe('after the move', () => {
    beforeAll(async () => {
      await damage();
      // Until now Synapse has kept such a message, so the pre-copy has its text.
      site.synapse.file(
        'homeserver.yaml',
        JSON.stringify({
          ...JSON.parse(readFileSync(site.synapse.configFile, 'utf8')),
          enable_ephemeral_messages: true,
        }),
      );
      output = await site.move();
    });

    test('history goes on above and below an event that was jumped to', async () => {
      const roomId = rooms.of('jumped');
      const holes = `select from holes join rooms on nid = room_nid where room_id = $1`;
      expect(await site.ganglion.sql(holes, [roomId])).toHaveLength(2);
      expect(bodiesOf(await wholeHistory(alice, roomId))).toEqual(DATED);
    });

    test('an invite that was accepted after the pre-copy stands between its neighbours', async () => {
      const history = await wholeHistory(alice, rooms.of('invited'));
      const shown = history.slice(-4).map(({ content }) => content.body ?? content.membership);
      expect(shown).toEqual(['before the invite', 'invite', 'after the invite', 'join']);
    });

    test('a room that has forked forks again, and both servers agree', async () => {
      const roomId = rooms.of('forked');
      await fork(roomId, 3);
      expect(await stateOf(alice, roomId)).toEqual(await stateOf(pat, roomId));
    });

    test('deleting an imported room leaves none of its events, states or words', async () => {
      const roomId = rooms.of('forked');
      await world.admin.ok('DELETE', path`/_synapse/admin/v1/rooms/${roomId}`, { purge: true });
      const left = await site.ganglion.sql(`
        select from events where type like 'org.example.%'
        union all select from state_snapshots where changes like '%org.example.entry%,"$%'
        union all select from search_index where position not in (select position from events where position is not null)
      `);
      expect(left).toEqual([]);
    });

    test('a rejected event is hidden, a huge depth is kept, and a lost state is reported', async () => {
      expect(bodiesOf(await wholeHistory(alice, rooms.of('old')))).toEqual(['deep', 'stateless', 'last']);
      const [{ json }] = await site.ganglion.sql('select json from events where event_id = $1', [
        events.of('deep').eventId,
      ]);
      expect(json).toContain('"depth":9223372036854775807');
      expect(output).toContain(`(states): ${events.of('stateless').eventId}`);
    });

    test('a message that has expired stays hidden, and its text is not kept', async () => {
      expect((await wholeHistory(alice, rooms.of('fresh'))).flatMap(({ content }) => content.body ?? [])).toEqual([
        'fresh narwhal',
      ]);
      expect(bodiesOf(await wholeHistory(alice, rooms.of('expired')))).toEqual([]);
      expect(await canSee(alice, rooms.of('expired'), events.of('expired').eventId)).toBe(false);
      expect(await site.ganglion.sql(`select from events where json like '%expired narwhal%'`)).toEqual([]);
    });

    test('a blocked room stays blocked, and one of an unknown version is named as left behind', async () => {
      expect(await world.admin.outcome('POST', path`/join/${rooms.of('blocked')}`, {})).toMatch(/^403/);
      expect(output).toMatch(/Left behind: 1 room.* org\.example\.99/);
      expect((await alice.get('/joined_rooms')).joined_rooms).not.toContain(rooms.of('unknown'));
    });
  });
});

describe('state groups in a database of their own', () => {
  const site = useSite({
    engine: 'sqlite',
    config: ({ synapse }) => ({
      database: undefined,
      databases: Object.fromEntries(
        Object.entries({ main: synapse.sqliteFile, state: join(synapse.folder, 'state.db') }).map(
          ([store, database]) => [
            store === 'main' ? 'master' : store,
            { name: 'sqlite3', args: { database }, data_stores: [store] },
          ],
        ),
      ),
    }),
  });

  test('are read from there', async () => {
    const alice = await site.synapse.user('alice');
    const roomId = await alice.createRoom({ topic: 'Apart' });
    const before = await stateOf(alice, roomId);
    expect(await site.move()).not.toContain('Not imported (');
    expect(await stateOf(alice, roomId)).toEqual(before);
  });
});
