import { path, type Client } from '../../harness/client.ts';
import { until } from '../../harness/until.ts';
import type { Site } from '../harness/site.ts';

/** Things by name. Asking for one that was never made is a fault of the test. */
class Named<Value> extends Map<string, Value> {
  of(name: string): Value {
    const value = this.get(name);
    if (value === undefined) throw new Error(`There is no ${name}`);
    return value;
  }

  add(name: string, value: Value): Value {
    this.set(name, value);
    return value;
  }
}

/** What has been made on a site, for the differential test to ask about. */
export class World {
  /** The site's own. Every question is asked for each of them. */
  readonly users = new Named<Client>();
  readonly remoteUsers = new Named<Client>();
  readonly rooms = new Named<string>();
  /** Each is asked for by its ID, with its context and its relations. */
  readonly events = new Named<{ room: string; eventId: string }>();
  readonly aliases: string[] = [];
  readonly media = new Named<string>();
  /** The rooms whose earlier history only the peer has. */
  readonly unfinished = new Set<string>();
  admin!: Client;

  constructor(readonly site: Site) {}

  async user(name: string): Promise<Client> {
    return this.users.add(name, await this.site.synapse.user(name));
  }

  async room(name: string, creator: Client, options: object = {}, ...members: Client[]): Promise<string> {
    return this.rooms.add(name, await creator.createRoom({ name, ...options }, ...members));
  }

  async note(name: string, room: string, sending: Promise<string>): Promise<string> {
    return this.events.add(name, { room, eventId: await sending }).eventId;
  }

  /** Has Synapse delete a room's history before an event, its own users' included. */
  async purge(roomId: string, eventId: string): Promise<void> {
    const target = path`/_synapse/admin/v1/purge_history/${roomId}/${eventId}`;
    const { purge_id: id } = await this.admin.post(target, { delete_local_events: true });
    const status = () => this.admin.get(path`/_synapse/admin/v1/purge_history_status/${id}`);
    await until('the purge', async () => (await status()).status === 'complete');
  }

  /** How many rows Synapse has, for what follows `from`. */
  async count(from: string, ...values: string[]): Promise<number> {
    return (await this.site.synapse.sql(`select count(*) as count from ${from}`, values))[0].count;
  }

  /** Synapse finishes a join, and takes in what a peer sent, after it has answered. */
  async settle(): Promise<void> {
    for (const table of ['partial_state_rooms', 'federation_inbound_events_staging', 'event_push_actions_staging'])
      await until(`${table} to be empty`, async () => (await this.count(table)) === 0);
  }
}

/**
 * For a message that is to be redacted or purged. Synapse adds notifications up every 30 seconds, and never takes one
 * out of the sum, so its unread counts would depend on the time. A notice notifies nobody.
 */
export const QUIET = { msgtype: 'm.notice' };

export async function sayAll(
  user: Client,
  roomId: string,
  bodies: readonly string[],
  extra: object = {},
): Promise<string[]> {
  const eventIds: string[] = [];
  for (const body of bodies) eventIds.push(await user.say(roomId, body, extra));
  return eventIds;
}
