import { SlidingSync } from 'matrix-js-sdk/lib/sliding-sync.js';
import type { MatrixClient } from 'matrix-js-sdk';
import type { Cluster } from '../harness/cluster.ts';
import { SLIDING_SYNC } from '../harness/sliding.ts';
import { until } from '../harness/until.ts';
import { accept, sees, type SdkClients } from './sdk.ts';

export function slidingSuite(cluster: Cluster, clients: SdkClients) {
  it('lists rooms, follows a subscription and decrypts, across alternating replicas', async () => {
    let sliding!: SlidingSync;
    const slide = (client: MatrixClient) => {
      const state = [
        ['m.room.name', ''],
        ['m.room.create', ''],
        ['m.room.member', '$ME'],
      ];
      const lists = new Map([['all', { ranges: [[0, 1]], timeline_limit: 1, required_state: state }]]);
      const opened = { timeline_limit: 20, required_state: [['*', '*']] };
      return (sliding = new SlidingSync(cluster.url, lists, opened, client, 30_000));
    };
    const erin = await clients.register('erin', { encryption: true });
    const frank = await clients.register('frank', { encryption: true, slide });
    const names = () =>
      frank
        .getRooms()
        .map(({ name }) => name)
        .sort();
    for (const name of ['A', 'B', 'C']) await frank.createRoom({ name });
    sliding.setListRanges('all', [[0, 9]]);
    await until(
      'the rooms',
      () => names().join() === 'A,B,C',
      () => names().join(),
    );

    const encryption = { type: 'm.room.encryption', content: { algorithm: 'm.megolm.v1.aes-sha2' } };
    const options = { name: 'Tea', invite: [frank.getSafeUserId()], initial_state: [encryption] };
    const { room_id: roomId } = await erin.createRoom(options);
    sliding.modifyRoomSubscriptions(new Set([roomId]));
    await accept(frank, roomId, erin);
    // From here on, only the subscription holds the room.
    sliding.setListRanges('all', [[9, 9]]);
    const said = ['One', 'Two', 'Three', 'Four'];
    for (const [n, text] of said.entries()) {
      const [sender, receiver] = n % 2 === 0 ? [erin, frank] : [frank, erin];
      await sender.sendTextMessage(roomId, text);
      await sees(receiver, roomId, said.slice(0, n + 1));
    }
    await sees(frank, roomId, said);
    expect(frank.getRoom(roomId)!.getLiveTimeline().getEvents().at(-1)!.isEncrypted()).toBe(true);
    await erin.sendTyping(roomId, true, 120_000);
    await until('the typing notice', () => frank.getRoom(roomId)!.getMember(erin.getSafeUserId())!.typing);

    for (const sync of cluster.syncs) {
      expect((await sync.operations('/metrics')).text).toContain(`route="${SLIDING_SYNC}",status="200"`);
      expect(await sync.metric('ganglion_sliding_sync_restarts_total')).toBe(0);
    }
  });
}
