import { ROOM_VERSIONS } from '@ganglion/protocol';
import type { Gateway } from '../../e2e/bridges/gateway.ts';
import { arrival, becomes, joinVia, wholeHistory } from '../../e2e/federation/rooms.ts';
import { agree } from '../../e2e/federation/scenarios.ts';
import { bodiesOf, type Client } from '../../harness/client.ts';
import { download } from '../../harness/media.ts';
import { idsOf } from '../../harness/rooms.ts';
import { until } from '../../harness/until.ts';
import type { Bridge } from './bridge.ts';
import { EARLY_MESSAGES } from './federated-life.ts';
import type { World } from './world.ts';

/** What the site's users, its peer and its bridge do once Ganglion has taken over. */
export function carryingOnSuite(world: World, bridge: Bridge, gateway: Gateway): void {
  const { users, remoteUsers, rooms, site } = world;

  async function chat(room: string, user: Client): Promise<void> {
    const [roomId, pat] = [rooms.of(room), remoteUsers.of('pat')];
    await arrival(pat, roomId, await user.say(roomId, 'from Ganglion'));
    await arrival(user, roomId, await pat.say(roomId, 'to Ganglion'));
    await agree(roomId, user, pat);
  }

  test.each(Object.keys(ROOM_VERSIONS))('a room of version %s goes on with the peer', (version) =>
    chat(`version ${version}`, users.of('frank')),
  );

  test('the open fork is merged, to the same state on both servers', async () => {
    await chat('open fork', users.of('frank'));
    expect(await users.of('frank').getState(rooms.of('open fork'), 'm.room.topic')).toEqual({ topic: 'Wins' });
  });

  test('backfill goes on to the beginning, in the order that the peer has', async () => {
    const [carol, roomId] = [users.of('carol'), rooms.of('late')];
    const events = await wholeHistory(carol, roomId);
    expect(bodiesOf(events)).toEqual([...EARLY_MESSAGES.late, 'welcome']);
    expect(idsOf(events)).toEqual(idsOf(await wholeHistory(remoteUsers.of('pat'), roomId)));
    await chat('late', carol);
  });

  test('history from before a join stays hidden where only members may see it', async () => {
    const events = await wholeHistory(users.of('carol'), rooms.of('late and hidden'));
    expect([events[0].type, bodiesOf(events)]).toEqual(['m.room.create', ['welcome']]);
  });

  test.each(['two stays', 'two hidden stays'])('a room that was left and joined again goes on: %s', (room) =>
    chat(room, users.of('carol')),
  );

  test('a pending invite is accepted, and a pending knock is answered', async () => {
    const [dave, pat] = [users.of('dave'), remoteUsers.of('pat')];
    await dave.join(rooms.of('remote invitation'));
    await chat('remote invitation', dave);
    await pat.invite(rooms.of('remote door'), dave);
    await dave.join(rooms.of('remote door'));
    await chat('remote door', dave);
    await dave.join(rooms.of('invitation'));
    await becomes(users.of('alice'), rooms.of('invitation'), dave, 'join');
  });

  test('the peer joins an imported room, and fetches its history and its media', async () => {
    const [alice, pat, roomId] = [users.of('alice'), remoteUsers.of('pat'), rooms.of('recent')];
    await joinVia(pat, roomId, site);
    await chat('recent', alice);
    await until('its backfill', async () => bodiesOf(await wholeHistory(pat, roomId)).includes('a recent walrus'));
    expect((await download(pat, world.media.of('text'))).text).toBe('Some notes');
  });

  test('a purged room takes new events', async () => {
    const [bob, roomId] = [users.of('bob'), rooms.of('purged')];
    await bob.say(roomId, 'new');
    expect(bodiesOf(await wholeHistory(bob, roomId))).toEqual([
      'the first that is kept',
      'the second that is kept',
      'new',
    ]);
  });

  test('the bridge hears and speaks, and hears nothing twice', async () => {
    await users.of('alice').say(rooms.of('bridged'), 'to IRC again');
    await bridge.ghost.say(rooms.of('bridged'), 'from IRC again');
    await bridge.hears('from IRC again');
    expect(bridge.heard).toEqual(['from IRC', 'to IRC', 'to IRC again', 'from IRC again']);
  });

  test('a pusher goes on, and repeats nothing', async () => {
    const bob = users.of('bob');
    const [{ pushkey }] = (await bob.get('/pushers')).pushers;
    await gateway.notification(pushkey, await users.of('alice').say(rooms.of('lobby'), 'more cake'));
    expect(gateway.eventIds(pushkey)).toEqual([...new Set(gateway.eventIds(pushkey))]);
  });

  test('a password still works', async () => {
    expect((await users.of('alice').newDevice()).userId).toBe(users.of('alice').userId);
  });
}
