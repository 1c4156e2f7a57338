import { inScope, limitRefusalsIn, Metrics, type RequestScope } from '@ganglion/platform';
import { Downloads } from './downloads.ts';

it('lets a caller have a third of the downloads that wait for an upload, and counts the one that it refuses', async () => {
  const metrics = new Metrics('test');
  const record: { content?: string } = {};
  const config = { settings: { server_name: 'a', prevent_media_downloads_from: [] } };
  const [records, drain] = [{ find: () => Promise.resolve(record) }, new AbortController()];
  const parts = [config, records, {}, {}, {}, {}, drain, metrics] as ConstructorParameters<typeof Downloads>;
  const downloads = new Downloads(...parts);
  const wanted: any = { mxc: { origin: 'a', mediaId: 'b' }, waitMs: 60_000 };
  const download = (caller: string) =>
    inScope({ caller } as RequestScope, () => downloads.with(wanted, (content) => Promise.resolve(content)));

  const waiting = Array.from({ length: 333 }, () => download('greedy'));
  const [refused, other] = [download('greedy'), download('other')];
  await expect(refused).rejects.toMatchObject({ status: 504 });
  record.content = 'bytes';
  expect(await Promise.all([...waiting, other])).toEqual(Array(334).fill('bytes'));
  expect((await limitRefusalsIn(metrics).get()).values).toMatchObject([
    { labels: { limit: 'awaited_uploads' }, value: 1 },
  ]);
});
