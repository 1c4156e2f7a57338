import type { Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { until } from '../../harness/until.ts';

/** It needs a `background` worker. */
export function outlinesStored(cluster: Cluster): Promise<unknown> {
  const behind =
    'select from events where position > (select position from outline_cursor) union select from stale_outlines';
  return until('the outlines', async () => (await cluster.sql(behind)).length === 0);
}

export async function sendMany(sender: Client, roomId: string, count: number, contentOf: (n: number) => object) {
  for (let sent = 0; sent < count; sent += 50) {
    const batch = Array.from({ length: Math.min(50, count - sent) }, (_, n) => contentOf(sent + n));
    await Promise.all(batch.map((content) => sender.send(roomId, 'm.room.message', content)));
  }
}
