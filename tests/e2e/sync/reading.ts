import type { Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';

const withoutAges = (value: unknown) =>
  JSON.parse(JSON.stringify(value, (key, member) => (key === 'age' || key === 'presence' ? undefined : member)));

/** A sync that every replica must answer alike, whatever each has cached. Ages and presence are left out. */
export async function agreed(cluster: Cluster, client: Client, values: object = {}): Promise<any> {
  const responses = [];
  for (const sync of cluster.syncs) {
    const { next_batch: token, ...rest } = await client.via(sync).sync({ set_presence: 'offline', ...values });
    responses.push(withoutAges(rest));
  }
  for (const response of responses) expect(response).toEqual(responses[0]);
  return responses[0];
}

/** What a long poll that is already waiting gets when `action` is done. It would otherwise outlast the test. */
export async function woken(cluster: Cluster, client: Client, action: () => Promise<unknown>): Promise<any> {
  const since = await client.token();
  const [response] = await Promise.all([client.sync({ since, timeout: 300_000 }), cluster.whenPolling(action)]);
  return response;
}

export const timelineLimit = (limit: number, room: object = {}) => ({ room: { timeline: { limit }, ...room } });

export function contentOf(section: { events: any[] } | undefined, type: string): any {
  return section?.events.find((event) => event.type === type)?.content;
}
