import { ADMIN } from '../../harness/admin.ts';
import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { ColdReplica, expectLevel, type DatabaseWork } from '../../harness/cold-replica.ts';
import { until } from '../../harness/until.ts';
import { addCrowd, SIZES } from './crowd.ts';

/** Gives the crowd's local members accounts and names. */
const ACCOUNTS = `
  with made as (
    insert into accounts (user_id) select user_id from local_members where user_id like '@crowd%'
    on conflict do nothing returning user_id
  )
  insert into profiles select user_id, '{"displayname":"One of many"}', 'one of many', true from made
`;
const RENAME = `
  update events set json = jsonb_set(json::jsonb, '{content,displayname}', to_jsonb($3::text))
  where event_id = (select '$crowd' || nid || '_' || $2 from rooms where room_id = $1)
`;
const BEHIND = `
  select from rooms r where federates and not exists (
    select from remote_name_cursors where room_nid = r.nid and position = r.state_position and key_nid > 1e15
  )
`;

const search = (user: Client, term: string) => user.post('/user_directory/search', { search_term: term });
const found = async (user: Client, term: string) => (await search(user, term)).results.map((each: any) => each.user_id);

export function directorySuite(cluster: Cluster): void {
  let alice: Client;

  /** Of the crowd, those with odd numbers are remote. `names` goes by those numbers. */
  async function publicRoom(size: number, server: string, names: Record<number, string>): Promise<string> {
    const roomId = await alice.createRoom({ preset: 'public_chat', visibility: 'public' });
    await addCrowd(cluster, roomId, size, [cluster.serverName, server]);
    for (const [n, name] of Object.entries(names)) await cluster.sql(RENAME, [roomId, n, name]);
    await cluster.sql(ACCOUNTS);
    await cluster.sql('update rooms set federates = true where room_id = $1', [roomId]);
    // The log has said nothing of the crowd, so this is what tells the `background` worker.
    await alice.setState(roomId, 'm.room.topic', { topic: 'Welcome' });
    return roomId;
  }

  beforeAll(async () => {
    alice = await cluster.user('quill');
    await alice.put(path`/profile/${alice.userId}/displayname`, { displayname: 'Many' });
  });

  it('costs the directories and the admin API the same with ten times the members', async () => {
    const admin = await cluster.user();
    await cluster.sql('update accounts set admin = true where user_id = $1', [admin.userId]);
    await using cold = await ColdReplica.start(cluster, 'client-api', { GANGLION_DATABASE_POOL_SIZE: '1' });
    const [user, asAdmin] = [alice.via(cold), admin.via(cold)];
    const background = await cluster.worker('background').start();
    const work: DatabaseWork[][] = [];
    for (const size of SIZES) {
      const server = `s${size}.test`;
      const roomId = await publicRoom(size, server, { 1: `Zoë ${size}x` });
      await until('the names', async () => (await cluster.sql(BEHIND)).length === 0);
      await cluster.sql('vacuum analyze accounts, profiles, remote_names, room_state, memberships');
      const requests = [
        async () => expect(await found(user, `zoe ${size}x`)).toEqual([`@crowd1:${server}`]),
        async () => expect(await found(user, 'qu')).toEqual([alice.userId]),
        async () => expect((await user.get('/publicRooms')).chunk[0].num_joined_members).toBe(size + 1),
        async () =>
          expect(await asAdmin.get(ADMIN + path`/v1/rooms/${roomId}`)).toMatchObject({
            joined_members: size + 1,
            joined_local_members: size / 2 + 1,
          }),
      ];
      const costs: DatabaseWork[] = [];
      for (const request of requests) costs.push(await cold.workOf(request));
      work.push(costs);
    }
    await background.stop();
    work[1]!.forEach((small, n) => expectLevel(small, work[2]![n]!));
  });

  it('puts the closest matches first, however many users have the term', async () => {
    await publicRoom(2400, 'far.test', { 2397: 'Crowded', 2399: 'Crow', 2395: 'Row boat' });
    expect(await search(alice, 'crow')).toMatchObject({ limited: true });
    expect((await found(alice, 'crow'))[0]).toBe('@crowd2399:far.test');
    expect((await found(alice, 'row'))[0]).toBe('@crowd2395:far.test');
    expect((await found(alice, 'many'))[0]).toBe(alice.userId);
    expect((await found(alice, '@crowd23:far.test'))[0]).toBe('@crowd23:far.test');
  });

  it('finds a remote name by any part of it, whatever its characters', async () => {
    const name = `山田 o'b\\r &|! a@b x:y 🦀`;
    await publicRoom(2, 'odd.test:8448', { 1: name });
    const letters = Array.from(name);
    const parts = [2, 3, 5].flatMap((size) => letters.map((_, at) => letters.slice(at, at + size).join('')));
    // A single letter is also in other users' names.
    for (const term of [...parts.filter((part) => !/^[a-z ]*$/.test(part)), name, 'test:8448', '@crowd1:odd']) {
      const { results } = await alice.post('/user_directory/search', { search_term: term, limit: 500 });
      expect([term, results]).toEqual([
        term,
        expect.arrayContaining([{ user_id: '@crowd1:odd.test:8448', display_name: name }]),
      ]);
    }
    expect(await found(alice, 'odd')).toEqual([]);
  });
}
