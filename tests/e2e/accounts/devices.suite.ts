import { path, type Client } from '../../harness/client.ts';
import { SERVER_NAME } from '../../harness/cluster.ts';
import { until } from '../../harness/until.ts';
import { everywhere, LOGGED_OUT, newAdmin, passwordAuth, type Setting } from './setting.ts';

export function devicesSuite({ cluster }: Setting): void {
  const idsOf = async (user: Client) => (await user.get('/devices')).devices.map((each: any) => each.device_id);
  const listChangedAt = async ({ userId }: Client): Promise<number> => {
    const [change] = await cluster.sql(
      `select position::float8, kind from device_list_changes join log using (position) where user_id = $1`,
      [userId],
    );
    expect(change.kind).toBe('device_list');
    return change.position;
  };

  it.each(['PHONE', '__proto__', 'a/b\0c'])('lists, renames and deletes the device %j', async (id) => {
    const user = await cluster.user();
    const device = await user.newDevice({ device_id: id, initial_device_display_name: 'Old' });
    const target = path`/devices/${id}`;
    expect(await idsOf(user)).toEqual([user.deviceId, id]);
    await user.put(target, {});
    expect(await user.get(target)).toMatchObject({ device_id: id, display_name: 'Old' });

    const atLogin = await listChangedAt(user);
    await user.put(target, { display_name: 'New\0' });
    expect(await user.get(target)).toMatchObject({ display_name: 'New\0' });
    const atRename = await listChangedAt(user);
    expect(atRename).toBeGreaterThan(atLogin);
    expect(Object.keys((await user.get(path`/admin/whois/${user.userId}`)).devices)).toEqual([user.deviceId, id]);

    const challenge = await user.request('DELETE', target);
    expect([challenge.status, await everywhere(cluster, device)]).toEqual([401, '200']);
    await user.ok('DELETE', target, { auth: { ...passwordAuth(user.userId), session: challenge.body.session } });
    expect(await everywhere(cluster, device)).toBe(LOGGED_OUT);
    expect(await user.outcome('GET', target)).toBe('404 M_NOT_FOUND');
    expect(await listChangedAt(user)).toBeGreaterThan(atRename);
  });

  it("keeps others' devices out of reach", async () => {
    const [user, other] = [await cluster.user(), await cluster.user()];
    const target = path`/devices/${user.deviceId}`;
    expect(await other.outcome('GET', target)).toBe('404 M_NOT_FOUND');
    for (const body of [{}, { display_name: 'Mine' }])
      expect(await other.outcome('PUT', target, body)).toBe('404 M_NOT_FOUND');
    await other.ok('DELETE', target, { auth: passwordAuth(other.userId) });
    expect(await user.get(target)).not.toHaveProperty('display_name');
    expect(await user.outcome('PUT', target, { display_name: 'n'.repeat(1025) })).toBe('400 M_BAD_JSON');
  });

  it('deletes the devices that the session was begun for, and ends their long polls', async () => {
    const user = await cluster.user();
    const [a, b] = [await user.newDevice(), await user.newDevice()];
    const poll = a.outcome('GET', `/sync?timeout=600000&since=${await a.token()}`);
    await until('the poll to wait', async () => (await cluster.openPolls()) === 1);
    const devices = [a.deviceId, b.deviceId, 'NO_SUCH'];
    const { session } = (await user.request('POST', '/delete_devices', { devices })).body;
    const auth = { ...passwordAuth(user.userId), session };
    expect(await user.outcome('POST', '/delete_devices', { devices: [user.deviceId], auth })).toBe('403 M_FORBIDDEN');
    expect(await user.outcome('POST', '/delete_devices', { devices: [1], auth })).toBe('400 M_BAD_JSON');
    await user.post('/delete_devices', { devices, auth });
    expect(await idsOf(user)).toEqual([user.deviceId]);
    expect(await poll).toBe(LOGGED_OUT);
  });

  it('notes where a device was last seen, without a write for each request', async () => {
    const user = await cluster.user();
    const [device, marker] = [await user.newDevice(), await user.newDevice()];
    const seen = ({ deviceId }: Client) => user.get(path`/devices/${deviceId}`);
    const atLogin = await seen(device);
    expect(atLogin).toMatchObject({ last_seen_ip: '127.0.0.1', last_seen_ts: expect.any(Number) });

    const syncFrom = (client: Client, ip: string) =>
      client
        .via(cluster.syncs[0]!)
        .request('GET', '/sync', undefined, { 'x-forwarded-for': ip, 'user-agent': 'Test/1' });
    await syncFrom(device, '192.0.2.1');
    await until('the note', async () => (await seen(device)).last_seen_ip === '192.0.2.1');
    const noted = await seen(device);
    expect(noted.last_seen_ts).toBeGreaterThan(atLogin.last_seen_ts);
    await syncFrom(device, '192.0.2.1');
    await syncFrom(marker, '192.0.2.2');
    await until('a later note', async () => (await seen(marker)).last_seen_ip === '192.0.2.2');
    expect(await seen(device)).toEqual(noted);

    const connections = [{ ip: '192.0.2.1', last_seen: noted.last_seen_ts, user_agent: 'Test/1' }];
    const { devices } = await user.get(path`/admin/whois/${user.userId}`);
    expect(devices[device.deviceId]).toEqual({ sessions: [{ connections }] });
  });

  it('answers whois to the user and to admins only', async () => {
    const [user, other, admin] = [await cluster.user(), await cluster.user(), await newAdmin(cluster)];
    const whois = (userId: string) => path`/admin/whois/${userId}`;
    expect(await admin.get(whois(user.userId))).toMatchObject({
      user_id: user.userId,
      devices: { [user.deviceId]: {} },
    });
    const nobody = `@nobody:${SERVER_NAME}`;
    for (const userId of [user.userId, nobody])
      expect(await other.outcome('GET', whois(userId))).toBe('403 M_FORBIDDEN');
    expect(await admin.outcome('GET', whois(nobody))).toBe('404 M_NOT_FOUND');
    expect(await admin.outcome('GET', whois(`@\0:${SERVER_NAME}`))).toBe('400 M_INVALID_PARAM');
  });
}
