import { Database, invalidParam } from '@ganglion/platform';
import { parseStoredPdu } from '@ganglion/protocol';
import { nidOfSynapseEvent, positionOfSynapseEvent } from '@ganglion/rooms';
import type { Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { Paging } from './paging.ts';
import type { GivenToken, SynapseToken } from './synapse-token.ts';
import { NOT_A_TOKEN, type Token } from './token.ts';

/** An imported event, with its place in Synapse's order and in ours. */
interface Placed {
  readonly stream: number;
  readonly depth: number;
  readonly position: number;
}

/** On each side of a token's stream ordering. Synapse numbered the events of one backfill in a row. */
const NEIGHBOURS = 8;

/** No epoch of Redis has this number, so the client is told afresh who is typing. */
const EPHEMERAL_OF_SYNAPSE = { epoch: 0, sequence: 0 };

const isOurs = (token: GivenToken | undefined): token is Token | undefined =>
  token === undefined || 'position' in token;

/** Past the state delta that follows the event, and before the gap or the delta that precedes the next. */
const justAfter = (stream: number): number => positionOfSynapseEvent(Math.max(stream, 0)) + 1;

/** Past those too, so that paging back from here goes through the gap. */
const justBeforeNext = (stream: number): number => Math.max(positionOfSynapseEvent(stream + 1) - 1, 0);

/** Synapse makes a token from the event on one side of it: going forward or back, or for a context's start. */
function besideItsEvent(near: readonly Placed[], { stream, depth }: SynapseToken): number | undefined {
  const [own, next] = [stream, stream + 1].map((each) => near.find((event) => event.stream === each));
  if (next && (depth === undefined || next.depth === depth)) return next.position - 1;
  if (own && (depth === undefined || own.depth === depth)) return own.position;
  return own && own.depth - 1 === depth ? own.position - 1 : undefined;
}

/** For a backfilled event that is hidden or was purged. With nothing near it, history begins after the token. */
function amongNeighbours(near: readonly Placed[], { stream, depth = 0 }: SynapseToken): number {
  const ordered = near.toSorted((a, b) => a.depth - b.depth || a.stream - b.stream);
  const next = ordered.find((event) => (event.depth - depth || event.stream - stream) > 0);
  return next ? next.position - 1 : (ordered.at(-1)?.position ?? 0);
}

/** Translates the tokens that clients kept from Synapse. A server that was not imported refuses them. */
@Injectable()
export class SynapseTokens {
  private importedHead: number | undefined;

  constructor(private readonly db: Database) {}

  /** For a token up to which the client has been told of everything. `name` is the parameter's. */
  forSync(session: Session, name: string, given: GivenToken): Promise<Token>;
  forSync(session: Session, name: string, given: GivenToken | undefined): Promise<Token | undefined>;
  async forSync({ deviceSerial }: Session, name: string, given: GivenToken | undefined): Promise<Token | undefined> {
    if (isOurs(given)) return given;
    const last = await this.lastPosition(name);
    return {
      position: Math.min(justAfter(given.stream), last),
      inbox: given.toDevice > 0 ? { deviceSerial, position: Math.min(given.toDevice, last) } : undefined,
      ephemeral: EPHEMERAL_OF_SYNAPSE,
      isTranslated: true,
    };
  }

  /** For the `since` of sliding sync's to-device extension, which was a bare stream ID. */
  async forInbox({ deviceSerial }: Session, text: string): Promise<Token | undefined> {
    const head = /^\d{1,15}$/.test(text) ? await this.head() : undefined;
    if (head === undefined) return undefined;
    return { position: 0, inbox: { deviceSerial, position: Math.min(Number(text), head - 1) } };
  }

  /** For a token from which a list of several rooms' events goes on backwards. */
  async acrossRooms(name: string, given: GivenToken | undefined): Promise<Token | undefined> {
    if (isOurs(given)) return given;
    return { position: Math.min(justBeforeNext(given.furthest), await this.lastPosition(name)) };
  }

  /** A token of several writers is a stretch. Taking the end that widens the range may repeat events, and loses none. */
  async inRoom(
    roomId: string,
    name: string,
    given: GivenToken | undefined,
    bound: 'lower' | 'upper' = 'upper',
  ): Promise<Token | undefined> {
    if (isOurs(given)) return given;
    const last = await this.lastPosition(name);
    const stream = bound === 'upper' ? given.furthest : given.stream;
    const byStream = Math.min(justBeforeNext(stream), last);
    if (given.depth === undefined && stream >= 0) return { position: byStream };
    const near = await this.eventsNear(roomId, stream);
    return { position: besideItsEvent(near, given) ?? (stream < 0 ? amongNeighbours(near, given) : byStream) };
  }

  async paging(
    roomId: string,
    { dir, from, to }: { dir: Paging['dir']; from?: GivenToken; to?: GivenToken },
  ): Promise<Record<'from' | 'to', Token | undefined>> {
    return {
      from: await this.inRoom(roomId, 'from', from, dir === 'b' ? 'upper' : 'lower'),
      to: await this.inRoom(roomId, 'to', to, dir === 'b' ? 'lower' : 'upper'),
    };
  }

  private async eventsNear(roomId: string, stream: number): Promise<Placed[]> {
    const reach = stream < 0 ? NEIGHBOURS : 0;
    const streams = Array.from({ length: 2 * reach + 2 }, (_, index) => stream - reach + index).filter(
      (each) => each < 0 === stream < 0,
    );
    const rows = await this.db.rows(sql<{ stream: number; position: number; json: string }>`
      select n.stream, e.position, e.json
      from unnest(${streams}::bigint[], ${streams.map(nidOfSynapseEvent)}::bigint[]) as n(stream, nid)
      join events e on e.nid = n.nid join rooms r on r.nid = e.room_nid
      where r.room_id = ${roomId} and e.position is not null
    `);
    return rows.map(({ json, ...row }) => ({ ...row, depth: parseStoredPdu(json).depth }));
  }

  /** The last that a token from Synapse may stand for. What lies at the head and beyond is news to every client. */
  private async lastPosition(name: string): Promise<number> {
    const head = await this.head();
    if (head === undefined) throw invalidParam(`${name}: ${NOT_A_TOKEN}`);
    return head - 1;
  }

  private async head(): Promise<number | undefined> {
    this.importedHead ??=
      (await this.db.builder.selectFrom('synapse_import').select('head').executeTakeFirst())?.head ?? undefined;
    return this.importedHead;
  }
}
