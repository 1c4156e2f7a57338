import { ServerPolicy } from '@ganglion/peers';
import { anyOf, Database, LogCache, mapGradually, Metrics, ServerIdentity } from '@ganglion/platform';
import { compileServerAcl, isServerName, isUserId, parseStoredPdu, serverNameOf } from '@ganglion/protocol';
import { EventFeed, EventStore, joinedAt, membershipAt, Memberships, RoomServers, ServerAcls } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import type { OutgoingEvent } from './changes.ts';

const MAX_ROOMS = 100_000;

/** Which other servers are to hear of something. */
@Injectable()
export class Audience {
  private readonly rooms: LogCache<{ federates: boolean }>;

  constructor(
    private readonly servers: RoomServers,
    private readonly memberships: Memberships,
    private readonly acls: ServerAcls,
    private readonly events: EventStore,
    private readonly policy: ServerPolicy,
    private readonly identity: ServerIdentity,
    db: Database,
    feed: EventFeed,
    metrics: Metrics,
  ) {
    this.rooms = new LogCache(metrics, {
      name: 'federating_rooms',
      max: MAX_ROOMS,
      load: async (roomIds) => {
        const rows = await db.builder
          .selectFrom('rooms')
          .select('room_id')
          .where('room_id', '=', anyOf(roomIds))
          .where('federates', '=', true)
          .execute();
        const federating = new Set(rows.map((row) => row.room_id));
        return (roomId) => ({ federates: federating.has(roomId) });
      },
    });
    const note = (roomId: string): void => this.rooms.update(roomId, (room) => (room.federates = true));
    feed.subscribe({
      apply: ({ roomId, pdu }) => {
        if (pdu.type === 'm.room.member' && !identity.owns(pdu.state_key ?? '')) note(roomId);
      },
      applyDelta: ({ roomId }) => note(roomId),
      reset: () => this.rooms.clear(),
    });
  }

  /** Whether another server has ever had to do with the room. Of the other rooms, nothing more is ever read. */
  async federates(roomId: string): Promise<boolean> {
    return (await this.rooms.get(roomId)).federates;
  }

  async ofRoom(roomId: string, position: number): Promise<string[]> {
    if (!(await this.federates(roomId))) return [];
    const [servers, acl] = await Promise.all([this.servers.at(roomId, position), this.acls.of(roomId)]);
    return this.peersAmong(servers, acl);
  }

  /** The servers that share a room with a user. */
  async ofUser(userId: string, position: number): Promise<Set<string>> {
    const rooms = await this.rooms.getMany(joinedAt(await this.memberships.of(userId), position));
    const federating = [...rooms].filter(([, { federates }]) => federates);
    return new Set((await Promise.all(federating.map(([roomId]) => this.ofRoom(roomId, position)))).flat());
  }

  async ofEvent({ roomId, position, sender, type, json }: OutgoingEvent): Promise<string[]> {
    const positions = json === null ? [position] : [position - 1, position];
    const [servers, acl] = await Promise.all([this.servers.at(roomId, ...positions), this.acls.of(roomId)]);
    if (json !== null) {
      const pdu = parseStoredPdu(json);
      const target = pdu.state_key ?? '';
      const isEnding = pdu.content.membership === 'leave' || pdu.content.membership === 'ban';
      // A server with nobody joined would otherwise never learn that an invite or a knock is over.
      const history = isEnding && isUserId(target) ? (await this.memberships.of(target)).get(roomId) : undefined;
      if (['invite', 'knock'].includes(membershipAt(history ?? [], position - 1)))
        servers.add(serverNameOf(target) ?? '');
    }
    servers.delete(serverNameOf(sender) ?? '');
    const aclBefore = type === 'm.room.server_acl' ? await this.aclReplacedAt(position) : undefined;
    return this.peersAmong(servers, (server) => acl(server) || aclBefore?.(server) === true);
  }

  /** A server gets the event that shuts it out, so that its users can see what happened. */
  private async aclReplacedAt(position: number): Promise<((server: string) => boolean) | undefined> {
    const [event] = await this.events.at([position]);
    if (event?.pdu.state_key !== '') return undefined;
    return event.replaces ? compileServerAcl(parseStoredPdu(event.replaces.json).content) : isServerName;
  }

  /** It yields, since a new ACL has yet to be tried on every server. */
  private async peersAmong(servers: Iterable<string>, acl: (server: string) => boolean): Promise<string[]> {
    return (await mapGradually(servers, (server) => (this.isPeer(server) && acl(server) ? server : []))).flat();
  }

  private isPeer(server: string): boolean {
    return server !== this.identity.serverName && this.policy.allows(server);
  }
}
