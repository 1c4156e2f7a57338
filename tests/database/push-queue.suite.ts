import { PushQueue } from '@ganglion/notifications';
import { Metrics } from '@ganglion/platform';
import type { TestDatabase } from './postgres.ts';

export function pushQueueSuite(database: () => TestDatabase): void {
  it("finds an account's retry while another's older ones wait beyond its share", async () => {
    const { db, client } = database();
    await client.query(`
      insert into accounts (user_id) values ('@greedy:a'), ('@other:a');
      insert into devices (user_id, device_id) values ('@greedy:a', 'D'), ('@other:a', 'D');
      insert into pushers (device_nid, user_id, app_id, pushkey, json, failures, retry_at)
      select nid, user_id, 'app', n, '{}', 1, now() - n * interval '1 s' from devices, generate_series(1, 200) n
      where user_id = '@greedy:a' or user_id = '@other:a' and n = 1;
      insert into push_queue (pusher_nid, position) select nid, 1 from pushers
    `);
    const { rows } = await client.query(`select nid::text from pushers where user_id = '@other:a'`);
    expect(await new PushQueue(db, new Metrics('test')).neglected()).toContain(rows[0].nid);
  });
}
