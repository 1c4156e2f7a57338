import type { Cluster } from '../../harness/cluster.ts';
import { ColdReplica, expectLevel } from '../../harness/cold-replica.ts';

export function unreadSuite(cluster: Cluster): void {
  it('costs a first sync nothing for events that were read', async () => {
    async function firstSync(count: number) {
      const user = await cluster.user();
      const roomId = await user.createRoom();
      for (let n = 0; n < count; n++) await user.send(roomId, 'm.room.message', { body: 'Hello' });
      await using cold = await ColdReplica.start(cluster, 'sync');
      return await cold.workOf(() => user.via(cold).sync());
    }
    expectLevel(await firstSync(20), await firstSync(200));
  });
}
