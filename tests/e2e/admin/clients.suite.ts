import type { Operator } from '../../harness/admin.ts';
import { path } from '../../harness/client.ts';
import { PRIVATE, users } from '../../harness/rooms.ts';

const pill = (target: string, text: string): string => `<a href="https://matrix.to/#/${target}">${text}</a>`;

/** What an admin does from an ordinary client. */
export function clientsSuite(operator: Operator): void {
  const { cluster } = operator;
  const send = async (body: string, html: string): Promise<string> =>
    (await operator.ask(body, operator.client, { format: 'org.matrix.custom.html', formatted_body: html })).body;

  it('locks the user of a pill, and not the one whose name it shows', async () => {
    const [spammer, innocent] = await users(cluster, 2);
    await send(`!admin users lock ${innocent.userId}`, `!admin users lock ${pill(spammer.userId, innocent.userId)}`);
    const outcomes = [spammer, innocent].map((user) => user.outcome('GET', '/account/whoami'));
    expect(await Promise.all(outcomes)).toEqual(['401 M_USER_LOCKED', '200']);
  });

  it('does nothing for a mention that has no link, unless it comes of a reply', async () => {
    const [spammer, innocent] = await users(cluster, 2);
    const mentioning = (userId: string) => ({ 'm.mentions': { user_ids: [userId] } });
    const refusal = await operator.ask(`!admin users lock ${innocent.userId}`, undefined, mentioning(spammer.userId));
    expect(refusal.body).toMatch(`Error: The message mentions ${spammer.userId}`);
    expect(await innocent.outcome('GET', '/account/whoami')).toBe('200');

    const parent = await operator.client.say(operator.roomId, 'Who is that?');
    const reply = { ...mentioning(operator.client.userId), 'm.relates_to': { 'm.in_reply_to': { event_id: parent } } };
    expect((await operator.ask(`!admin users show ${spammer.userId}`, undefined, reply)).body).toMatch(/^name /);
  });

  it('takes a pill for a room, a link to an event, and curly quotes', async () => {
    const user = await cluster.user();
    const roomId = await user.createRoom({ name: 'Tea room' });
    const eventId = await user.say(roomId, 'the evidence');
    expect(await send('!admin rooms members Tea room', `!admin rooms members ${pill(roomId, 'Tea room')}`)).toContain(
      user.userId,
    );
    expect(await operator.room(path`rooms context https://matrix.to/#/${roomId}/${eventId}?via=a.test`)).toContain(
      'the evidence',
    );
    await operator.room(`users set-profile ${user.userId} --displayname “Ann O’Neil”`);
    expect(await user.get(path`/profile/${user.userId}`)).toEqual({ displayname: 'Ann O’Neil' });
  });

  it('manages the aliases and the listing of a room that the admin is not in', async () => {
    const [owner, stranger] = await users(cluster, 2);
    const roomId = await owner.createRoom({ ...PRIVATE, room_alias_name: 'theirs' });
    const [theirs, added] = ['theirs', 'added'].map((name) => `#${name}:${cluster.serverName}`);
    const requests: [string, string, object?][] = [
      ['GET', path`/rooms/${roomId}/aliases`],
      ['PUT', path`/directory/room/${added!}`, { room_id: roomId }],
      ['DELETE', path`/directory/room/${theirs!}`],
      ['PUT', path`/directory/list/room/${roomId}`, { visibility: 'public' }],
    ];
    for (const request of requests) {
      const outcomes = [await stranger.outcome(...request), await operator.client.outcome(...request)];
      expect([request, outcomes]).toEqual([request, ['403 M_FORBIDDEN', '200']]);
    }
    expect(await operator.client.get(path`/rooms/${roomId}/aliases`)).toEqual({ aliases: [added] });
    expect(await owner.get(path`/directory/list/room/${roomId}`)).toEqual({ visibility: 'public' });
    await operator.client.put(path`/directory/list/room/${roomId}`, { visibility: 'private' });
    expect(await operator.client.outcome('GET', path`/rooms/${roomId}/state`)).toBe('403 M_FORBIDDEN');
  });

  it("changes another local user's profile, in their rooms too", async () => {
    const [user, stranger] = await users(cluster, 2);
    const roomId = await user.createRoom();
    const rename = (userId: string, by = operator.client) =>
      by.outcome('PUT', path`/profile/${userId}/displayname`, { displayname: 'Polite' });
    expect([await rename(user.userId, stranger), await rename(user.userId)]).toEqual(['403 M_FORBIDDEN', '200']);
    expect(await user.getState(roomId, 'm.room.member', user.userId)).toMatchObject({ displayname: 'Polite' });
    await operator.client.ok('DELETE', path`/profile/${user.userId}/displayname`);
    expect(await user.getState(roomId, 'm.room.member', user.userId)).toEqual({ membership: 'join' });
    for (const userId of [`@nobody:${cluster.serverName}`, '@somebody:other.test'])
      expect(await rename(userId)).toBe('404 M_NOT_FOUND');
  });
}
