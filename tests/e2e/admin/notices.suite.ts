import { migrations } from '@ganglion/maintenance';
import { ADMIN, type Operator } from '../../harness/admin.ts';
import { bodiesOf, PASSWORD, path } from '../../harness/client.ts';
import { history, relatesTo, users } from '../../harness/rooms.ts';

export function noticesSuite(operator: Operator): void {
  const { cluster, http } = operator;

  it('sends notices to one tagged room, whose invite cannot be turned down and in which only the server speaks', async () => {
    const user = await cluster.user();
    const notice = { user_id: user.userId, content: { msgtype: 'm.text', body: 'first' } };
    const sent = await http`/v1/send_server_notice/a-txn`('PUT', notice);
    expect(await http`/v1/send_server_notice/a-txn`('PUT', notice)).toEqual(sent);
    const [[roomId, { invite_state: shown }]] = Object.entries<any>((await user.sync()).rooms.invite) as [
      [string, any],
    ];
    expect(shown.events[0].sender).toBe(`@_server:${cluster.serverName}`);
    expect(await user.outcome('POST', path`/rooms/${roomId}/leave`, {})).toBe('403 M_CANNOT_LEAVE_SERVER_NOTICE_ROOM');
    await user.join(roomId);
    expect(await user.get(path`/user/${user.userId}/rooms/${roomId}/tags`)).toEqual({
      tags: { 'm.server_notice': {} },
    });
    await expect(user.say(roomId, 'an answer')).rejects.toThrow('403');

    await user.leave(roomId);
    await operator.room(`notices send ${user.userId} "the second"`);
    await operator.json(['notices', 'send', user.userId, '--content', '{"msgtype": "m.text", "body": "third"}']);
    expect(Object.keys((await user.sync()).rooms.invite)).toEqual([roomId]);
    await user.join(roomId);
    expect(bodiesOf(await history(user, roomId))).toEqual(['first', 'the second', 'third']);
  });

  it('lists, shows and deletes reports', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({ name: 'Reported' }, bob);
    const eventId = await alice.say(roomId, 'rude');
    await bob.post(path`/rooms/${roomId}/report/${eventId}`, { reason: 'so\u0000rude' });
    await bob.post(path`/users/${alice.userId}/report`, { reason: 'in general' });
    // A report from before there were copies gets one from the migration.
    await cluster.sql(
      `drop table report_evidence; ${migrations.find(({ name }) => name === 'report-evidence-1')!.sql}`,
    );
    await alice.redact(roomId, eventId);
    const listed = await http`/v1/event_reports?room_id=${roomId}`();
    const report = {
      event_id: eventId,
      user_id: bob.userId,
      sender: alice.userId,
      reason: 'so\u0000rude',
      name: 'Reported',
    };
    expect(listed).toMatchObject({ event_reports: [report], total: 1 });
    const [{ id }] = listed.event_reports;
    expect(await http`/v1/event_reports/${id}`()).toMatchObject({
      ...report,
      event_json: { content: { body: 'rude' } },
    });
    const { stdout } = await operator.cli(['reports', 'list', '--reporter', bob.userId]);
    expect(stdout).toMatch(
      /^ID +RECEIVED_TS +KIND .*\n\d+ +20\S+Z +user .* in general\n\d+ .* event .* so\ufffdrude\n$/,
    );

    await http`/v1/event_reports/${id}`('DELETE');
    await operator.room(`reports delete ${Number(id) + 1}`);
    expect(await operator.room(`reports list --reporter ${bob.userId}`)).toBe('None.');
    expect(await operator.client.outcome('GET', `${ADMIN}/v1/event_reports/${id}`)).toBe('404 M_NOT_FOUND');
  });

  it('keeps a reported event and its edit as they were, until the room is deleted', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    const eventId = await alice.say(roomId, 'mild');
    const edit = await alice.say(roomId, '* rude', {
      'm.new_content': { body: 'rude' },
      ...relatesTo(eventId, 'm.replace'),
    });
    await bob.post(path`/rooms/${roomId}/report/${eventId}`);
    for (const id of [edit, eventId]) await alice.redact(roomId, id);
    await http`/v1/deactivate/${alice.userId}`('POST', { erase: true });
    const [{ id }] = (await http`/v1/event_reports?room_id=${roomId}`()).event_reports;
    expect(await http`/v1/event_reports/${id}`()).toMatchObject({
      event_json: { content: { body: 'mild' } },
      edit_json: { content: { body: '* rude' } },
    });
    await operator.room(`rooms delete ${roomId}`);
    expect(await http`/v1/event_reports/${id}`()).toMatchObject({ event_json: null, edit_json: null });
  });

  it('makes, changes and deletes registration tokens', async () => {
    const [{ token, expiry_time: expiry }] = await operator.json([
      'tokens',
      'create',
      '--uses-allowed',
      '1',
      '--expiry-time',
      '7d',
    ]);
    expect(Math.round((expiry - Date.now()) / 86_400_000)).toBe(7);
    const auth = { type: 'm.login.registration_token', token };
    await cluster.anonymous.post('/register', { username: 'invited', password: PASSWORD, auth });
    expect(await operator.room('tokens list --valid')).toBe('None.');
    expect(await operator.fields(`tokens update ${token} --uses-allowed none`)).toMatchObject({
      uses_allowed: '-',
      completed: '1',
    });
    expect(await http`/v1/registration_tokens/${token}`()).toMatchObject({ uses_allowed: null, expiry_time: expiry });
    await operator.room(`tokens delete ${token}`);
    expect(await operator.room('tokens list')).toBe('None.');
  });
}
