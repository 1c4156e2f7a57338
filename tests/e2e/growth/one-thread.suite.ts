import { path } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { ColdReplica, expectLevel, type DatabaseWork } from '../../harness/cold-replica.ts';
import { relatesTo, V1 } from '../../harness/rooms.ts';
import { copyEvents } from './copies.ts';
import { SIZES } from './crowd.ts';

/** PostgreSQL's statistics then say that every event has thousands of children, so the server must have few others. */
export function oneThreadSuite(cluster: Cluster): void {
  it('costs the same to open it, or an older and shorter one, whatever its length', async () => {
    const user = await cluster.user();
    const roomId = await user.createRoom();
    const [short, long] = [await user.say(roomId, 'Short'), await user.say(roomId, 'Long')];
    await user.say(roomId, 'A reply', relatesTo(short, 'm.thread'));
    const reply = await user.say(roomId, 'A reply', relatesTo(long, 'm.thread'));
    await using cold = await ColdReplica.start(cluster, 'client-api', { GANGLION_DATABASE_POOL_SIZE: '1' });
    const lengthOf = async (rest: string) =>
      (await user.via(cold).get(V1 + path`/rooms/${roomId}` + rest, { recurse: 'true' })).chunk.length;
    const work: DatabaseWork[] = [];
    for (const size of SIZES) {
      await copyEvents(cluster, [reply], size, { prefix: `$${size}_` });
      await cluster.sql('analyze relations, threads, events');
      const requests = ['/threads', path`/relations/${short}`, path`/relations/${long}`];
      work.push(await cold.workOf(async () => expect(await Promise.all(requests.map(lengthOf))).toEqual([2, 1, 10])));
    }
    expectLevel(work[1]!, work[2]!);
  });
}
