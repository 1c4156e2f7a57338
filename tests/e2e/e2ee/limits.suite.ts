import { PASSWORD, path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { crossSigningKeysFor, deviceKeysFor, publishDevice, queryKeys } from '../../harness/keys.ts';

const range = (length: number): number[] => Array.from({ length }, (_, n) => n);

export function limitsSuite(cluster: Cluster): void {
  const count = async (from: string, ...values: unknown[]): Promise<number> =>
    (await cluster.sql(`select count(*)::int from ${from}`, values))[0].count;

  /** They are named D0, D1 and so on, and D0 is the least recently used. */
  const addDevices = ({ userId }: Client, length: number) =>
    cluster.sql(
      `insert into devices (user_id, device_id, last_seen_at)
       select $1, 'D' || n, now() - interval '1 year' + n * interval '1 s' from generate_series(0, $2::int - 1) n`,
      [userId, length],
    );
  const addKeys = ({ userId }: Client, json: string) =>
    cluster.sql(
      `insert into device_keys select nid, $2, 'digest' || nid, '' from devices where user_id = $1 and device_id ~ '^D\\d+$'`,
      [userId, json],
    );
  const exhaust = (name: string, { userId }: Client) =>
    cluster.sql(`insert into allowances values ($1, $2, now() + interval '25 hours')`, [name, userId]);
  const INBOXES = 'to_device_messages join devices on nid = device_nid where user_id = $1';

  describe('to-device', () => {
    it('shares a key with 5,000 devices in small writes, and logs none that does not exist', async () => {
      const [alice, bob] = [await cluster.user(), await cluster.user()];
      await addDevices(bob, 5000);
      const byDevice = Object.fromEntries([
        ...range(5000).map((n) => [`D${n}`, { key: 'x'.repeat(1200) }]),
        ...range(5000).map((n) => [`absent${n}`, {}]),
      ]);
      await alice.put('/sendToDevice/m.test/1', { messages: { [bob.userId]: byDevice } });
      expect(await count(INBOXES, bob.userId)).toBe(5000);
      expect(await count(`(select from ${INBOXES} group by position having count(*) > 250) w`, bob.userId)).toBe(0);
      expect(await count(`log where kind = 'to_device' and data like '%absent%'`)).toBe(0);
    });

    it('delivers the rest once when a send that failed midway is repeated, though devices have gone', async () => {
      const [alice, bob] = [await cluster.user(), await cluster.user()];
      await addDevices(bob, 700);
      const [{ nid }] = await cluster.sql(`select nid from devices where user_id = $1 and device_id = 'D600'`, [
        bob.userId,
      ]);
      await cluster.sql(`
        create function fail() returns trigger language plpgsql as $$ begin raise admin_shutdown; end $$;
        create trigger fail before insert on to_device_messages for each row when (new.device_nid = ${nid})
        execute function fail()
      `);
      const send = () => alice.outcome('PUT', '/sendToDevice/m.test/1', { messages: { [bob.userId]: { '*': {} } } });
      const failed = await send().finally(() => cluster.sql('drop function fail cascade'));
      expect([failed, await count(INBOXES, bob.userId)]).toEqual(['503 M_UNKNOWN', 500]);

      await cluster.sql(`delete from devices where user_id = $1 and device_id ~ '^D\\d$'`, [bob.userId]);
      expect([await send(), await send()]).toEqual(['200', '200']);
      expect(await count(INBOXES, bob.userId)).toBe(691);
      expect(await count(`(select distinct device_nid from ${INBOXES}) d`, bob.userId)).toBe(691);
      expect(await count('to_device_progress')).toBe(0);
    });

    it('refuses a send that is too large, or over its allowance, and no other sender', async () => {
      const [alice, bob, eve] = [await cluster.user(), await cluster.user(), await cluster.user()];
      await addDevices(bob, 5000);
      const send = (messages: object) => eve.outcome('PUT', '/sendToDevice/m.test/1', { messages });
      expect(await send({ [bob.userId]: { '*': { text: 'x'.repeat(60_000) } } })).toBe('413 M_TOO_LARGE');
      const everywhere = Object.fromEntries(range(10_001).map((n) => [`@u:s${n}.invalid`, { D: {} }]));
      await exhaust('to_device_sender', eve);
      expect(await send(everywhere)).toBe('413 M_TOO_LARGE');
      expect(await send({ [bob.userId]: { D0: {} } })).toBe('429 M_LIMIT_EXCEEDED');
      await alice.sendToDevice(bob, {});
      expect(await count(INBOXES, bob.userId)).toBe(1);
    });

    it('gives large messages a few at a time, and acknowledges only those', async () => {
      const bob = await cluster.user();
      for (const n of range(7)) await bob.sendToDevice(bob, { n, text: 'x'.repeat(60_000) });
      const first = await bob.sync();
      const second = await bob.sync({ since: first.next_batch });
      const numbers = [first, second].map(({ to_device }) => to_device.events.map(({ content }: any) => content.n));
      expect(numbers).toEqual([range(5), [5, 6]]);
    });
  });

  describe('devices', () => {
    it('makes room for a login by deleting the least recently used device without keys', async () => {
      const alice = await cluster.user();
      await addDevices(alice, 9999);
      await cluster.sql(
        `insert into device_keys select nid, '{}', '', '' from devices where user_id = $1 and device_id = 'D0'`,
        [alice.userId],
      );
      await alice.newDevice();
      expect(await count('devices where user_id = $1', alice.userId)).toBe(10_000);
      expect(await alice.outcome('GET', '/devices/D0')).toBe('200');
      expect(await alice.outcome('GET', '/devices/D1')).toBe('404 M_NOT_FOUND');
    });

    it('deletes many devices in several writes, and leaves a flooded inbox to housekeeping', async () => {
      const alice = await cluster.user();
      await addDevices(alice, 120);
      const [{ nid }] = await cluster.sql(
        `select min(nid) as nid from devices where user_id = $1 and device_id = 'D0'`,
        [alice.userId],
      );
      await cluster.sql(`insert into to_device_messages select $1, n, '{}' from generate_series(1, 2000) n`, [nid]);
      const writes = () => count(`log where kind = 'tokens_revoked' and data like '%' || $1 || '%'`, alice.userId);
      const before = await writes();
      const identifier = { type: 'm.id.user', user: alice.userId };
      const auth = { type: 'm.login.password', identifier, password: PASSWORD };
      await alice.post('/account/password', { new_password: `new ${PASSWORD}`, auth });
      expect((await alice.get('/devices')).devices).toMatchObject([{ device_id: alice.deviceId }]);
      expect((await writes()) - before).toBe(3);
      expect(await count('to_device_messages where device_nid = $1', nid)).toBe(1500);

      // Housekeeping also finishes the deletion of a backup, and trims a user's sliding sync states.
      const { version } = await alice.post('/room_keys/version', { algorithm: 'a', auth_data: {} });
      const key = { first_message_index: 0, forwarded_count: 0, is_verified: true, session_data: {} };
      await alice.put(`/room_keys/keys/room/session?version=${version}`, key);
      await cluster.sql('update key_backups set deleted = true where user_id = $1', [alice.userId]);
      await cluster.sql(
        `insert into sliding_connections (device, name, id, state, used_at)
         select n || ' ' || $1, '', '', (select repeat('x', 4 * 1024 * 1024 - 1024)), now() - n * interval '1 s'
         from generate_series(1, 66) n`,
        [alice.userId],
      );
      await cluster.housekeeping(
        async () =>
          (await count('device_leftovers')) === 0 &&
          (await count('key_backups where deleted and count > 0')) === 0 &&
          (await count('sliding_connections')) === 64,
      );
      expect(await count('to_device_messages where device_nid = $1', nid)).toBe(0);
    });
  });

  describe('keys', () => {
    it('answers a query that is too large to hold, and refuses only the growth of keys over the quota', async () => {
      const [alice, bob, carol] = [await cluster.user(), await cluster.user(), await cluster.user()];
      const [{ keys }, { body }] = [await publishDevice(bob), crossSigningKeysFor(bob)];
      await bob.post('/keys/device_signing/upload', body);
      await addDevices(bob, 600);
      const large = { ...keys, padding: 'x'.repeat(15_000) };
      await addKeys(bob, JSON.stringify(large));
      const own = await publishDevice(alice);

      const answer = await queryKeys(bob, alice, bob, carol);
      expect(Object.keys(answer.device_keys[bob.userId])).toHaveLength(601);
      expect(answer.device_keys[bob.userId].D599).toEqual({ ...large, unsigned: {} });
      expect(answer).toMatchObject({
        device_keys: { [alice.userId]: { [alice.deviceId]: own.keys }, [carol.userId]: {} },
        master_keys: { [bob.userId]: body.master_key },
        self_signing_keys: { [bob.userId]: body.self_signing_key },
        user_signing_keys: { [bob.userId]: body.user_signing_key },
      });
      expect((await queryKeys(alice, bob)).user_signing_keys).toEqual({});

      const phone = await bob.newDevice();
      const upload = (device: Client) =>
        device.outcome('POST', '/keys/upload', { device_keys: deviceKeysFor(device).keys });
      expect([await upload(phone), await upload(bob)]).toEqual(['403 M_FORBIDDEN', '200']);
    });

    it('leaves the largest keys out of a claim whose answer is full', async () => {
      const [alice, eve] = [await cluster.user(), await cluster.user()];
      await alice.post('/keys/upload', { one_time_keys: { 'a:1': 'key' } });
      await addDevices(eve, 1200);
      await cluster.sql(`insert into fallback_keys select nid, 'a', '1', $2, '' from devices where user_id = $1`, [
        eve.userId,
        JSON.stringify('x'.repeat(16_000)),
      ]);
      const wanted = {
        [eve.userId]: Object.fromEntries(range(1200).map((n) => [`D${n}`, 'a'])),
        [alice.userId]: { [alice.deviceId]: 'a' },
      };
      const { one_time_keys: claimed } = await eve.post('/keys/claim', { one_time_keys: wanted });
      expect(claimed[alice.userId]).toEqual({ [alice.deviceId]: { 'a:1': 'key' } });
      expect(Object.keys(claimed[eve.userId])).toHaveLength(1056);
    });

    it('bounds the keys that one user signs', async () => {
      const [alice, bob] = [await cluster.user(), await cluster.user()];
      const [hers, his] = [crossSigningKeysFor(alice), crossSigningKeysFor(bob)];
      await alice.post('/keys/device_signing/upload', hers.body);
      await bob.post('/keys/device_signing/upload', his.body);
      await cluster.sql(`insert into key_signatures select n, $1, '', '' from generate_series(1, 10000) n`, [
        alice.userId,
      ]);
      const upload = { [bob.userId]: { [his.master.publicKey]: hers.userSigning.sign(his.body.master_key) } };
      expect(await alice.outcome('POST', '/keys/signatures/upload', upload)).toBe('403 M_FORBIDDEN');
    });
  });

  describe('backups', () => {
    const BACKUP = { algorithm: 'm.megolm_backup.v1.curve25519-aes-sha2', auth_data: {} };
    const key = (text: string, is_verified = false) => ({
      first_message_index: 0,
      forwarded_count: 0,
      is_verified,
      session_data: { text },
    });

    it('stores, reads and deletes more keys than a page holds', async () => {
      const alice = await cluster.user();
      const { version } = await alice.post('/room_keys/version', BACKUP);
      const roomOf = (length: number, text: string) => ({
        sessions: Object.fromEntries(range(length).map((n) => [`s${n}`, key(text)])),
      });
      const rooms = { '!a:b': roomOf(2100, 'a'), '!b:b': roomOf(40, 'b'.repeat(60_000)), '!c:b': roomOf(1, 'c') };
      const all = `/room_keys/keys?version=${version}`;
      expect((await alice.put(all, { rooms })).count).toBe(2141);
      expect(await alice.get(all)).toEqual({ rooms });
      expect(await alice.get(path`/room_keys/keys/${'!b:b'}`, { version })).toEqual(rooms['!b:b']);
      expect((await alice.ok('DELETE', all)).count).toBe(0);
      expect(await count('key_backups where user_id = $1 and bytes = 0', alice.userId)).toBe(1);
    });

    it('refuses growth beyond the quota of all versions, and too many versions', async () => {
      const alice = await cluster.user();
      const create = () => alice.post('/room_keys/version', BACKUP);
      const put = (version: string, session: string, body: object) =>
        alice.outcome('PUT', `/room_keys/keys/room/${session}?version=${version}`, body);
      const { version: old } = await create();
      await put(old, 'a', key('a'));
      const { version } = await create();
      await put(version, 'a', key('a'));
      await cluster.sql('update key_backups set bytes = 2 ^ 32 where user_id = $1 and version = $2', [
        alice.userId,
        old,
      ]);
      expect([await put(version, 'b', key('b')), await put(version, 'a', key('b', true))]).toEqual([
        '403 M_FORBIDDEN',
        '200',
      ]);
      await cluster.sql(
        `insert into key_backups (user_id, version, algorithm, auth_data) select $1, -n, '', '{}' from generate_series(1, 998) n`,
        [alice.userId],
      );
      expect(await alice.outcome('POST', '/room_keys/version', BACKUP)).toBe('403 M_FORBIDDEN');
      await alice.ok('DELETE', `/room_keys/version/${old}`);
      expect(await put(version, 'b', key('b'))).toBe('200');
      await create();
    });
  });

  describe('other storage', () => {
    it('refuses a pusher too many, and still replaces one', async () => {
      const alice = await cluster.user();
      await cluster.sql(
        `insert into pushers select nid, user_id, 'app', n, '{}' from devices, generate_series(1, 200) n where user_id = $1`,
        [alice.userId],
      );
      const pusher = { kind: 'http', app_id: 'app', app_display_name: '', device_display_name: '', lang: 'en' };
      const data = { url: 'https://push.invalid/_matrix/push/v1/notify' };
      const set = (pushkey: string) => alice.outcome('POST', '/pushers/set', { ...pusher, data, pushkey });
      expect([await set('new'), await set('1')]).toEqual(['403 M_FORBIDDEN', '200']);
      await alice.post('/logout');
    });

    it('makes room for a filter by deleting the least recently used', async () => {
      const alice = await cluster.user();
      await cluster.sql(
        `insert into filters select $1, n, '{}', now() - interval '1 day' + n * interval '1 s' from generate_series(1, 1000) n`,
        [alice.userId],
      );
      await alice.sync({ filter: '1' });
      const filters = path`/user/${alice.userId}/filter`;
      const { filter_id: added } = await alice.post(filters, {});
      const outcomes = await Promise.all(['1', '2', '3', added].map((id) => alice.outcome('GET', `${filters}/${id}`)));
      expect(outcomes).toEqual(['200', '404 M_NOT_FOUND', '200', '200']);
    });

    it('holds reports, delayed events and one-time keys to their allowances', async () => {
      const alice = await cluster.user();
      const roomId = await alice.createRoom();
      for (const name of ['reports', 'delayed_events', 'one_time_keys']) await exhaust(name, alice);
      expect([
        await alice.outcome('POST', path`/rooms/${roomId}/report`, { reason: '' }),
        await alice.outcome('PUT', path`/rooms/${roomId}/send/m.test/1?org.matrix.msc4140.delay=60000`, {}),
        await alice.outcome('POST', '/keys/upload', { one_time_keys: { 'a:1': 'key' } }),
      ]).toEqual(range(3).map(() => '429 M_LIMIT_EXCEEDED'));
    });
  });
}
