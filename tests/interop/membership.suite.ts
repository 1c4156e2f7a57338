import { arrival, becomes, joinPath, joinVia } from '../e2e/federation/rooms.ts';
import { agree, type Homeserver } from '../e2e/federation/scenarios.ts';
import { path, type Client } from '../harness/client.ts';
import { state, withState } from '../harness/rooms.ts';

/** The ways into rooms that are made on `home`, for a user of `away`. */
export function membershipSuite(home: Homeserver, away: Homeserver): void {
  describe.each(['10', '12'])('of version %s', (version) => {
    let host: Client;
    let guest: Client;
    let since: string;
    beforeEach(async () => {
      [host, guest] = await Promise.all([home.user(), away.user()]);
      since = await guest.token();
    });

    const roomWith = (rule: object) =>
      host.createRoom({ room_version: version, name: 'Tea', ...withState(state('join_rules', rule)) });

    async function isShown(kind: 'invite' | 'knock', roomId: string): Promise<void> {
      const room = await guest.syncUntil(since, ({ rooms }) => rooms?.[kind]?.[roomId]);
      expect(room[`${kind}_state`].events).toEqual(
        expect.arrayContaining([
          expect.objectContaining({ type: 'm.room.create', sender: host.userId }),
          expect.objectContaining({ type: 'm.room.name', content: { name: 'Tea' } }),
        ]),
      );
    }

    async function enter(roomId: string): Promise<void> {
      await joinVia(guest, roomId, home);
      await agree(roomId, host, guest);
      await arrival(host, roomId, await guest.say(roomId, 'in'));
    }

    test('an invite shows the room, and lets its user in', async () => {
      const roomId = await roomWith({ join_rule: 'invite' });
      await host.invite(roomId, guest);
      await isShown('invite', roomId);
      await enter(roomId);
    });

    test('an invite is turned down', async () => {
      const roomId = await roomWith({ join_rule: 'invite' });
      await host.invite(roomId, guest);
      await isShown('invite', roomId);
      await guest.leave(roomId);
      await becomes(host, roomId, guest, 'leave');
    });

    test('a knock shows the room, and is answered by an invite', async () => {
      const roomId = await roomWith({ join_rule: 'knock' });
      await guest.post(path`/knock/${roomId}?via=${home.serverName}`);
      await isShown('knock', roomId);
      await becomes(host, roomId, guest, 'knock');
      await host.invite(roomId, guest);
      await isShown('invite', roomId);
      await enter(roomId);
    });

    test('a restricted room lets in only the members of the room that it names', async () => {
      const lobby = await roomWith({ join_rule: 'public' });
      const roomId = await roomWith({
        join_rule: 'restricted',
        allow: [{ type: 'm.room_membership', room_id: lobby }],
      });
      expect(await guest.outcome('POST', joinPath(roomId, home), {})).toBe('403 M_FORBIDDEN');
      await enter(lobby);
      await enter(roomId);
      const join = await host.getState(roomId, 'm.room.member', guest.userId);
      expect(join.join_authorised_via_users_server).toBe(host.userId);
    });
  });
}
