import { Destinations, DestinationsModule, SendJobs } from '@ganglion/federation';
import { PeersModule, ServerBlocks } from '@ganglion/peers';
import { Database, invalidParam, jsonIn, MatrixError, notFound, Outbound, OutboundError } from '@ganglion/platform';
import { RoomBlocks, RoomsModule } from '@ganglion/rooms';
import { foldedId, foldName } from '@ganglion/users';
import { sql, type RawBuilder } from 'kysely';
import { z } from 'zod';
import { family } from '../execution/family.ts';
import { operation, type Context, type Operation } from '../execution/operation.ts';
import { allOf, millisecondsOf, pageOf } from '../execution/pages.ts';
import { paging } from '../execution/values.ts';
import { rooms, server, Targets, TargetsModule } from './targets.ts';

const MAX_REDIRECTS = 5;

/** The names are those of Synapse's admin API. */
const destinationEntry = z.object({
  destination: z.string(),
  waiting: z.int(),
  failures: z.int(),
  failure_ts: z.int().nullable(),
  retry_ts: z.int().nullable(),
  delivered_ts: z.int().nullable(),
});
export type DestinationEntry = Readonly<z.output<typeof destinationEntry>>;

const destinationsWhere = (condition: RawBuilder<unknown>): RawBuilder<DestinationEntry> => sql<DestinationEntry>`
  select name as destination, (select count(*) from outbox where destination = d.name) as waiting, failures,
    ${millisecondsOf('failing_since')} as failure_ts, case when failures > 0 then ${millisecondsOf('retry_at')} end as retry_ts,
    ${millisecondsOf('delivered_at')} as delivered_ts
  from destinations d where ${condition}
`;

async function destinationNamed(name: string, { db }: Context & { db: Database }): Promise<DestinationEntry> {
  const [found] = await db.rows(destinationsWhere(sql`name = ${name}`));
  if (found === undefined) throw notFound(`This server has never sent anything to ${name}`);
  return found;
}

export const listDestinations = operation({
  name: 'federation destinations',
  help: 'list the servers that we send to, with their queues and back-off',
  kind: 'query',
  args: {
    search: z.string().optional().describe('only those with this in their name'),
    failing: z.boolean().optional().describe('only those to which the last attempt failed'),
    order_by: z
      .enum(['destination', 'waiting', 'failure_ts', 'retry_ts', 'delivered_ts'])
      .default('destination')
      .describe('the field to sort by'),
    ...paging,
  },
  result: z.array(destinationEntry),
  inject: { db: Database },
  run({ search, failing, order_by: order, ...page }, { db }) {
    const condition = allOf(
      search !== undefined && sql`strpos(${foldedId('name')}, ${foldName(search)}) > 0`,
      failing !== undefined && sql`(failing_since is not null) = ${failing}`,
    );
    return pageOf(db, destinationsWhere(condition), [order, 'destination'], page);
  },
});

export const showDestination = operation({
  name: 'federation show',
  help: 'show how sending to one server stands',
  kind: 'query',
  args: { server },
  positional: ['server'],
  result: destinationEntry,
  inject: { db: Database },
  run: (args, context) => destinationNamed(args.server, context),
});

export const retryDestination = operation({
  name: 'federation retry',
  help: "end a server's back-off, and send to it now",
  kind: 'action',
  args: { server },
  positional: ['server'],
  result: destinationEntry,
  inject: { destinations: Destinations, sendJobs: SendJobs, db: Database },
  async run(args, context) {
    await destinationNamed(args.server, context);
    if (!(await context.destinations.endBackOff(args.server))) throw invalidParam(`${args.server} is not in back-off`);
    await context.sendJobs.offer([args.server]);
    return destinationNamed(args.server, context);
  },
});

const glob = z.string().regex(/^[\w.:*?[\]-]{1,255}$/, 'expected a server name, in which * and ? are wildcards');

const serverBlocking = (verb: string, help: string, blocked: boolean): Operation =>
  operation({
    name: `federation ${verb}`,
    help,
    kind: 'action',
    args: { servers: z.array(glob).min(1).describe('server names, in which * and ? are wildcards') },
    positional: ['servers'],
    result: z.array(z.object({ server: z.string(), blocked: z.boolean() })),
    inject: { blocks: ServerBlocks },
    async run({ servers }, { blocks }) {
      for (const name of servers) await blocks.set(name.toLowerCase(), blocked);
      return servers.map((name) => ({ server: name, blocked }));
    },
  });

const listBlockedServers = operation({
  name: 'federation blocks',
  help: 'list the servers that admins have blocked',
  kind: 'query',
  args: {},
  result: z.array(z.object({ server: z.string() })),
  inject: { blocks: ServerBlocks },
  run: async (_args, { blocks }) => (await blocks.list()).map((name) => ({ server: name })),
});

const roomBlocking = (verb: string, help: string, isBlocked: boolean): Operation =>
  operation({
    name: `federation ${verb}`,
    help,
    kind: 'action',
    args: { rooms },
    positional: ['rooms'],
    result: z.array(z.object({ room_id: z.string(), federates: z.boolean() })),
    inject: { targets: Targets, blocks: RoomBlocks },
    async run(args, { targets, blocks, actor }) {
      const roomIds = await targets.roomIds(args.rooms);
      for (const roomId of roomIds) await blocks.set(roomId, 'unfederated', isBlocked, actor.userId);
      return roomIds.map((roomId) => ({ room_id: roomId, federates: !isBlocked }));
    },
  });

const text = z.string().optional().catch(undefined);
const support = z.object({
  contacts: z.array(z.object({ role: text, matrix_id: text, email_address: text })).default([]),
  support_page: text,
});

const showSupport = operation({
  name: 'federation support',
  help: "fetch a server's contacts for support",
  kind: 'query',
  args: { server },
  positional: ['server'],
  columns: ['role', 'matrix_id', 'email_address', 'support_page'],
  result: z.array(
    z.object({
      role: z.string().optional(),
      matrix_id: z.string().optional(),
      email_address: z.string().optional(),
      support_page: z.string().optional(),
    }),
  ),
  inject: { outbound: Outbound },
  async run(args, { outbound }) {
    const request = { url: `https://${args.server}/.well-known/matrix/support`, redirects: MAX_REDIRECTS };
    const { status, body } = await outbound.request(request).catch((error: unknown) => {
      throw error instanceof OutboundError
        ? new MatrixError(502, 'M_UNKNOWN', `${args.server}: ${error.message}`)
        : error;
    });
    const { data } = support.safeParse(status === 200 ? jsonIn(body) : undefined);
    if (data === undefined) throw notFound(`${args.server} names no contact for support`);
    return [...data.contacts, ...(data.support_page === undefined ? [] : [{ support_page: data.support_page }])];
  },
});

export const FEDERATION = family({
  name: 'federation',
  help: 'other servers',
  imports: [DestinationsModule, PeersModule, RoomsModule, TargetsModule],
  operations: [
    listDestinations,
    showDestination,
    retryDestination,
    serverBlocking('block', 'stop talking to servers, in both directions', true),
    serverBlocking('unblock', 'end such a block', false),
    listBlockedServers,
    roomBlocking('disable-room', "neither send these rooms' events to other servers, nor take theirs", true),
    roomBlocking('enable-room', 'let these rooms federate again', false),
    showSupport,
  ],
});
