import { path, type Client } from './client.ts';
import type { Cluster } from './cluster.ts';

export function users(cluster: Cluster, count: 1): Promise<[Client]>;
export function users(cluster: Cluster, count: 2): Promise<[Client, Client]>;
export function users(cluster: Cluster, count: 3): Promise<[Client, Client, Client]>;
export function users(cluster: Cluster, count: number): Promise<Client[]> {
  return Promise.all(Array.from({ length: count }, () => cluster.user()));
}

export const V1 = '/_matrix/client/v1';
export const PRIVATE = { preset: 'private_chat' };

export const state = (name: string, content: object) => ({ type: `m.room.${name}`, content });
export const withState = (...events: object[]) => ({ initial_state: events });
export const visibleTo = (who: string) => withState(state('history_visibility', { history_visibility: who }));

export const relatesTo = (eventId: string, relType: string, extra: object = {}) => ({
  'm.relates_to': { event_id: eventId, rel_type: relType, ...extra },
});

export const idsOf = (events: any[]): string[] => events.map((event) => event.event_id);

export async function history(client: Client, roomId: string, values: object = {}): Promise<any[]> {
  return (await client.get(path`/rooms/${roomId}/messages`, { dir: 'f', limit: 100, ...values })).chunk;
}

export function eventIn(client: Client, roomId: string, eventId: string): Promise<any> {
  return client.get(path`/rooms/${roomId}/event/${eventId}`);
}

export async function setData(client: Client, type: string, content: object, roomId?: string): Promise<void> {
  const scope = roomId === undefined ? '' : path`/rooms/${roomId}`;
  await client.put(path`/user/${client.userId}` + scope + path`/account_data/${type}`, content);
}

export function ignore(client: Client, ...others: Client[]): Promise<void> {
  const ignored = Object.fromEntries(others.map(({ userId }) => [userId, {}]));
  return setData(client, 'm.ignored_user_list', { ignored_users: ignored });
}
