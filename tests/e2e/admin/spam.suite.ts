import type { Operator } from '../../harness/admin.ts';
import { bodiesOf, path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { history, PRIVATE, users } from '../../harness/rooms.ts';
import { until } from '../../harness/until.ts';
import { arrival, becomes, joinVia, membershipOf } from '../federation/rooms.ts';

export function spamSuite(operator: Operator, remote: Cluster): void {
  const { cluster, http } = operator;
  let spammer: Client;
  let bob: Client;
  beforeEach(async () => {
    [spammer, bob] = await users(cluster, 2);
  });
  const bodies = async (reader: Client, roomId: string) => bodiesOf(await history(reader, roomId));
  const invitesOf = async (user: Client) => Object.keys((await user.sync()).rooms?.invite ?? {});

  async function redactOverHttp({ userId }: Client): Promise<any> {
    const { redact_id: id } = await http`/v1/user/${userId}/redact`('POST', { rooms: [], reason: 'spam' });
    return until('the job', async () => {
      const status = await http`/v1/user/redact_status/${id}`();
      return ['complete', 'failed'].includes(status.status) && status;
    });
  }

  it("redacts a user's newest messages, and then all, also where they have left", async () => {
    const [roomId, left] = [await bob.createRoom({}, spammer), await bob.createRoom({}, spammer)];
    for (const body of ['one', 'two', 'three']) await spammer.say(roomId, body);
    await bob.say(roomId, 'innocent');
    await spammer.say(left, 'four');
    await spammer.leave(left);
    await operator.room(`users suspend ${spammer.userId}`);
    await operator.room(`users redact ${spammer.userId} --rooms ${roomId} --limit 1`);
    expect(await bodies(bob, roomId)).toEqual(['one', 'two', 'innocent']);

    expect(await redactOverHttp(spammer)).toEqual({ status: 'complete', failed_redactions: {} });
    expect([await bodies(bob, roomId), await bodies(bob, left)]).toEqual([['innocent'], []]);
    expect(await membershipOf(bob, left, spammer)).toBe('leave');
  });

  it.each(['1', '12'])('redacts several deactivated users in a private room of version %s', async (version) => {
    const second = await cluster.user();
    const invite = [spammer.userId, second.userId];
    await spammer.put(path`/profile/${spammer.userId}/displayname`, { displayname: 'Buy now' });
    const roomId = await bob.createRoom({ ...PRIVATE, invite, room_version: version }, spammer, second);
    const spam = [await spammer.say(roomId, 'spam'), await second.say(roomId, 'more spam')];
    await bob.post(path`/rooms/${roomId}/ban`, { user_id: second.userId });
    await operator.room(`users deactivate ${invite.join(' ')}`);
    const since = await bob.token();

    expect(await operator.json(['users', 'redact', ...invite])).toMatchObject([{ redacted: 4, failed: 0 }]);
    const { events } = (await bob.sync({ since })).rooms.join[roomId].timeline;
    expect(events.map((event: any) => event.redacts)).toEqual(expect.arrayContaining(spam));
    await bob.setState(roomId, 'm.room.topic', { topic: 'The room goes on' });
    await bob.say(roomId, 'clean');
    expect(await bodies(bob, roomId)).toEqual(['clean']);
    const joins = (await history(bob, roomId)).filter(({ sender }) => sender === spammer.userId);
    expect(JSON.stringify(joins.map(({ content }) => content))).not.toContain('Buy now');
    expect([await membershipOf(bob, roomId, spammer), await membershipOf(bob, roomId, second)]).toEqual([
      'leave',
      'ban',
    ]);
    expect(await operator.json(['users', 'redact', ...invite])).toMatchObject([{ redacted: 0, failed: 0 }]);
  });

  it("redacts a deactivated user on other servers too, and names the rooms where it can't", async () => {
    const far = await remote.user();
    const [open, closed] = [await far.createRoom(), await far.createRoom()];
    for (const roomId of [open, closed]) {
      await joinVia(spammer, roomId, remote);
      await arrival(far, roomId, await spammer.say(roomId, 'spam'));
    }
    await joinVia(bob, closed, remote);
    await becomes(far, closed, bob, 'join');
    await far.setState(closed, 'm.room.join_rules', { join_rule: 'invite' });
    await arrival(bob, closed, await far.say(closed, 'closed'));
    await operator.room(`users suspend ${spammer.userId}`);
    await operator.room(`users deactivate ${spammer.userId}`);
    await becomes(far, open, spammer, 'leave');

    const outcome = await operator.cli(['users', 'redact', spammer.userId]);
    expect([outcome.code, outcome.stderr]).toEqual([1, expect.stringContaining(closed)]);
    expect(outcome.stderr).not.toContain(open);
    await until('the redaction to arrive', async () => (await bodies(far, open)).length === 0);
    await becomes(far, open, spammer, 'leave');
    expect(await bodies(bob, closed)).toEqual(['closed']);
    await arrival(far, closed, await bob.say(closed, 'The room goes on'));
  });

  it("lets another server into a room whose state has an erased user's events, which it gets redacted", async () => {
    await spammer.put(path`/profile/${spammer.userId}/displayname`, { displayname: 'Buy now' });
    const roomId = await spammer.createRoom({ name: 'Theirs' }, bob);
    await http`/v1/deactivate/${spammer.userId}`('POST', { erase: true });
    const far = await remote.user();
    await joinVia(far, roomId, cluster);
    await arrival(far, roomId, await bob.say(roomId, 'hello'));
    expect(await far.getState(roomId, 'm.room.name')).toEqual({ name: 'Theirs' });
    const theirs = await remote.sql('select json from events where json like $1', [
      `%"state_key":"${spammer.userId}"%`,
    ]);
    expect(theirs.map(({ json }) => JSON.parse(json).content)).toEqual(
      expect.arrayContaining([{ membership: 'join' }, { membership: 'leave' }]),
    );
  });

  it('reports a failure as one, by every way in and in the audit', async () => {
    const far = await remote.user();
    const roomId = await bob.createRoom();
    await joinVia(far, roomId, cluster);
    const spam = await far.say(roomId, 'spam');
    await arrival(bob, roomId, spam);
    expect(await redactOverHttp(far)).toMatchObject({
      status: 'failed',
      error: expect.stringContaining('could not be redacted'),
      failed_redactions: { [spam]: expect.any(String) },
    });
    expect(await operator.room(`users redact ${far.userId}`)).toMatch(/^The job \w+ failed: .*could not be redacted/);
    expect(await operator.room(`users redact @nobody:${cluster.serverName}`)).toMatch(/failed: There is no user/);
    const audit = await operator.json(['audit', 'list', '--operation', 'users redact', '--limit', '3']);
    expect(audit.map(({ status }) => status)).toEqual(['failed', 'failed', 'failed']);
  });

  it("withdraws a deactivated user's invites, with or without the power to, and no others", async () => {
    const [far, host] = [await remote.user(), await cluster.user()];
    const own = await spammer.createRoom({ ...PRIVATE, invite: [bob.userId, far.userId] });
    const abandoned = await spammer.createRoom({ ...PRIVATE, invite: [bob.userId] });
    await spammer.leave(abandoned);
    const [powerless, wanted] = [
      await host.createRoom({ power_level_content_override: { invite: 0 } }, spammer),
      await host.createRoom({}, spammer),
    ];
    await spammer.invite(powerless, bob);
    await host.invite(wanted, bob);
    expect((await invitesOf(bob)).sort()).toEqual([own, abandoned, powerless, wanted].sort());
    expect(await invitesOf(far)).toEqual([own]);

    await operator.room(`users shadow-ban ${spammer.userId}`);
    await operator.room(`users suspend ${spammer.userId}`);
    await operator.room(`users deactivate ${spammer.userId}`);
    expect(await invitesOf(bob)).toEqual([wanted]);
    await until('the withdrawal to arrive', async () => (await invitesOf(far)).length === 0);
  });
}
