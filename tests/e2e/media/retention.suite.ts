import { randomBytes } from 'node:crypto';
import type { Cluster } from '../../harness/cluster.ts';
import { bodiesOf } from '../../harness/client.ts';
import { digestOf, download, picture, thumbnail, upload } from '../../harness/media.ts';
import { history } from '../../harness/rooms.ts';
import { filesOf, pathOf } from './setting.ts';

const POLICIES = [
  '{ scope = "remote", accessed = "30d" }',
  '{ scope = "local", created = "2months" }',
  '{ scope = "thumbnail", accessed = "1w" }',
  '{ space = "2.5kB" }',
];

export function retentionSuite(cluster: Cluster, remote: Cluster): void {
  it('runs in background, and deletes media by scope, last access, age and space, and old messages', async () => {
    const [user, far] = await Promise.all([cluster.user(), remote.user()]);
    await cluster.sql('delete from media');
    const digests = new Map<string, string>();
    const stored = async (name: string, owner: typeof user, size: number, created: string, accessed: string) => {
      const bytes = randomBytes(size);
      await download(user, await upload(owner, bytes));
      digests.set(name, digestOf(bytes));
      await cluster.sql(
        `update media set created_at = now() - $1::interval, accessed_at = now() - $2::interval,
          is_quarantined = $3 where digest = $4`,
        [created, accessed, name === 'evidence', digestOf(bytes)],
      );
    };
    await stored('unread copy', far, 10, '31 days', '31 days');
    await stored('read copy', far, 10, '1 year', '1 day');
    await stored('old upload', user, 10, '70 days', '1 hour');
    await stored('evidence', user, 10, '5 years', '5 years');
    await stored('least recent', user, 1000, '50 days', '5 days');
    await stored('less recent', user, 1000, '50 days', '4 days');
    await stored('recent', user, 1000, '50 days', '3 days');
    const image = await upload(user, await picture(20, 20).png().toBuffer());
    digests.set('unread thumbnail', digestOf((await thumbnail(user, image, 4, 4)).bytes));
    await cluster.sql(`update media_thumbnails set accessed_at = now() - interval '8 days'`);
    digests.set('read thumbnail', digestOf((await thumbnail(user, image, 5, 5)).bytes));

    const roomId = await user.createRoom();
    const [old] = [await user.say(roomId, 'old'), await user.say(roomId, 'new')];
    await cluster.sql('update events set origin_server_ts = 0 where event_id = $1', [old]);

    const kept = () =>
      [...digests].flatMap(([name, digest]) => (filesOf(cluster).includes(pathOf(digest)) ? name : []));
    const isDone = () =>
      Promise.resolve(cluster.workers.at(-1)!.lines.filter((line) => line.includes('Retention deleted')).length === 2);
    await cluster.housekeeping(isDone, {
      GANGLION_MEDIA__RETENTION: `[${POLICIES.join()}]`,
      GANGLION_MESSAGE_RETENTION__ENABLED: 'true',
      GANGLION_MESSAGE_RETENTION__DEFAULT_LIFETIME: '1y',
    });
    expect(bodiesOf(await history(user, roomId))).toEqual(['new']);
    expect(kept()).toEqual(['read copy', 'evidence', 'less recent', 'recent', 'read thumbnail']);
  });
}
