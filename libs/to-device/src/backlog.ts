import { setTimeout as delay } from 'node:timers/promises';
import { Database, Metrics } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { Gauge } from 'prom-client';

/** Above this, the planner's estimate stands in for a count. */
const MAX_COUNTED = 50_000;
/** A scrape must work while Postgres does not. It then gives the last value. */
const MAX_WAIT_MS = 1000;

/** Reports how many to-device messages wait for their devices. */
@Injectable()
export class Backlog {
  constructor(db: Database, metrics: Metrics) {
    const count = sql<{ messages: number }>`
      select case when count(*) < ${sql.lit(MAX_COUNTED)} then count(*) else
        greatest(count(*), (select reltuples::bigint from pg_class where oid = 'to_device_messages'::regclass))
      end as messages
      from (select from to_device_messages limit ${sql.lit(MAX_COUNTED)}) m
    `;
    new Gauge({
      name: 'ganglion_to_device_backlog_messages',
      help: 'To-device messages that are not yet acknowledged, on the whole server.',
      registers: [metrics.registry],
      async collect(): Promise<void> {
        const counted = db.row(count).then(({ messages }) => this.set(messages));
        await Promise.race([counted.catch(() => undefined), delay(MAX_WAIT_MS, undefined, { ref: false })]);
      },
    });
  }
}
