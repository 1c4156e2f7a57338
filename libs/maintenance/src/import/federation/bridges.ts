import { messageOf, toColumn } from '@ganglion/platform';
import { positionOfSynapseEvent } from '@ganglion/rooms';
import { instanceIdOf, storedFormOf } from '@ganglion/users';
import { z } from 'zod';
import { asTheyAre, partOf, step, type Step } from '../accounts/steps.ts';
import type { CheckContext, FinalContext, Notice } from '../part.ts';
import { numberOf } from '../source/source.ts';
import { registeredServices } from './registrations.ts';
import { firstUnprocessed } from './unprocessed.ts';

const TRANSACTIONS_AT_ONCE = 200;

const registrations: Step = {
  count: {
    kind: 'application services',
    source: (context) => Promise.resolve(registeredServices(context).filter(({ yaml }) => yaml !== undefined).length),
    target: 'select count(*) from appservices',
  },
  async copy(context) {
    const { target, head } = context;
    const all = registeredServices(context);
    const stored = all.flatMap(({ service, yaml }) => (yaml === undefined ? [] : storedFormOf(service, yaml)));
    await target.insert(
      'appservices',
      stored.map(({ id, tokenHash, document }) => ({ id, token_hash: tokenHash, document })),
    );
    // A server that was started on this database before the import made cursors for the files in its settings.
    await target.rows('delete from appservice_cursors');
    await target.insert(
      'appservice_cursors',
      all.flatMap(({ service: { id, url } }) => (url === undefined ? [] : { id, position: head })),
    );
  },
};

const networkRooms = step({
  kind: "rooms in bridges' directories",
  query: 'select appservice_id, network_id, room_id from appservice_room_list',
  prepare: asTheyAre<{ appservice_id: string; network_id: string; room_id: string }>,
  table: 'network_rooms',
  subject: (row) => `${row.room_id} in ${instanceIdOf(row.appservice_id, row.network_id)}`,
  convert: ({ appservice_id, network_id, room_id }) => ({
    instance_id: toColumn(instanceIdOf(appservice_id, network_id)),
    room_id,
    appservice_id,
  }),
});

/** Synapse stores a transaction as the IDs of its events. They go out again under new, random transaction IDs. */
async function queueTransactions({ source, target, problems, progress }: FinalContext): Promise<void> {
  const query = 'select as_id, txn_id, event_ids from application_services_txns';
  for await (const page of source.pages<{ as_id: string; txn_id: number; event_ids: string }>(
    query,
    [],
    TRANSACTIONS_AT_ONCE,
  )) {
    const wanted: { id: string; event_id: string }[] = [];
    for (const { as_id: id, txn_id: number, event_ids: text } of page) {
      try {
        for (const eventId of z.array(z.string()).parse(JSON.parse(text)))
          wanted.push({ id, event_id: toColumn(eventId) });
      } catch (error) {
        await problems.add({
          kind: 'transactions for bridges',
          subject: `${number} for ${id}`,
          reason: messageOf(error),
        });
      }
    }
    await target.rows(
      `insert into appservice_backlog select w.id, e.position
       from json_to_recordset($1) as w (id text, event_id text collate "C")
       join appservice_cursors c on c.id = w.id join events e on e.event_id = w.event_id
       where e.position > 0 on conflict do nothing`,
      [JSON.stringify(wanted)],
    );
    progress.advance(page.length);
  }
}

/** Which of these concern a service is decided when they are sent. */
async function queueUnsorted(context: FinalContext): Promise<void> {
  const { source, target } = context;
  if (context.config.registrations.length === 0) return;
  const first = await firstUnprocessed(
    context,
    await numberOf(source, 'select stream_ordering from appservice_stream_position'),
  );
  if (first === undefined) return;
  await target.rows(
    `insert into appservice_backlog select c.id, e.position from appservice_cursors c, events e
     where e.position >= $1 on conflict do nothing`,
    [positionOfSynapseEvent(first)],
  );
}

function check(context: CheckContext): Promise<Notice[]> {
  const limited = registeredServices(context).filter(({ yaml = '' }) =>
    /^[\s{]*"?ip_range_whitelist"?\s*:/m.test(yaml),
  );
  return Promise.resolve(
    limited.map(({ service }) => ({
      level: 'left',
      text: `The ip_range_whitelist of the application service ${service.id}. Its token works from any address.`,
    })),
  );
}

export const bridgesPart = partOf('bridges', [registrations, networkRooms], {
  check,
  async finish(context) {
    await queueTransactions(context);
    await queueUnsorted(context);
  },
});
