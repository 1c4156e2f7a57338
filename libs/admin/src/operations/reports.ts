import { Database, fromColumn, JsonText, notFound, type MatrixError } from '@ganglion/platform';
import { EventStore, RoomsModule } from '@ganglion/rooms';
import { foldedId, foldName } from '@ganglion/users';
import { sql, type RawBuilder } from 'kysely';
import { z } from 'zod';
import { family } from '../execution/family.ts';
import { operation } from '../execution/operation.ts';
import { Page } from '../execution/page.ts';
import { allOf, millisecondsOf, pageOf } from '../execution/pages.ts';
import { jsonText } from '../execution/results.ts';
import { paging } from '../execution/values.ts';
import { stateField } from './json-fields.ts';

const report = z.object({
  id: z.int(),
  received_ts: z.int(),
  kind: z.enum(['event', 'room', 'user']),
  reporter: z.string(),
  room_id: z.string().nullable(),
  event_id: z.string().nullable(),
  /** The event's sender, or the user who is reported. */
  user_id: z.string().nullable(),
  reason: z.string().nullable(),
  name: z.string().nullable(),
  canonical_alias: z.string().nullable(),
});
export type Report = Readonly<z.output<typeof report>>;

const id = z.int().min(0).describe("the report's number");
const noSuchReport = (): MatrixError => notFound('There is no such report');
const readable = (report: Report): Report => ({ ...report, reason: report.reason && fromColumn(report.reason) });

const reportsWhere = (condition: RawBuilder<unknown>): RawBuilder<Report> => sql<Report>`
  select * from (
    select id, ${millisecondsOf('created_at')} as received_ts,
      case when event_id is not null then 'event' when room_id is not null then 'room' else 'user' end as kind,
      reporter, room_id, event_id, user_id, reason, ${stateField('m.room.name', 'content', 'name')} as name,
      ${stateField('m.room.canonical_alias', 'content', 'alias')} as canonical_alias
    from reports left join rooms r using (room_id)
  ) reports where ${condition}
`;

const having = (what: string): z.ZodOptional<z.ZodString> =>
  z.string().optional().describe(`only with this in ${what}`);

export const listReports = operation({
  name: 'reports list',
  help: 'list what users have reported, newest first',
  kind: 'query',
  args: {
    kind: z.enum(['event', 'room', 'user']).optional().describe('only reports of this kind'),
    reporter: having("the reporter's ID"),
    room_id: having("the room's ID"),
    user_id: having('the ID of the user who is reported'),
    ...paging,
  },
  columns: ['id', 'received_ts', 'kind', 'reporter', 'user_id', 'room_id', 'reason'],
  result: z.array(report),
  inject: { db: Database },
  async run(args, { db }) {
    const conditions = (['kind', 'reporter', 'room_id', 'user_id'] as const).map(
      (column) => args[column] !== undefined && sql`strpos(${foldedId(column)}, ${foldName(args[column])}) > 0`,
    );
    const page = await pageOf(db, reportsWhere(allOf(...conditions)), ['id'], {
      ...args,
      reverse: !args.reverse,
    });
    return new Page(page.rows.map(readable), page.total);
  },
});

export const showReport = operation({
  name: 'reports show',
  help: 'show a report, with its event as it was then',
  kind: 'query',
  args: { id },
  positional: ['id'],
  result: report.extend({ event_json: jsonText.nullable(), edit_json: jsonText.nullable() }),
  inject: { db: Database, store: EventStore },
  async run(args, { db, store }) {
    const [report] = await db.rows(reportsWhere(sql`id = ${args.id}`));
    if (report === undefined) throw noSuchReport();
    const [kept] = await db.rows(sql<{ event_json: string; edit_json: string | null }>`
      select event_json, edit_json from report_evidence where report_id = ${args.id}
    `);
    // The previous release keeps no copy.
    const live = kept || report.event_id === null ? undefined : await store.findAnywhere(report.event_id);
    const shown = (json: string | null | undefined): JsonText | null => (json ? new JsonText(json) : null);
    return {
      ...readable(report),
      event_json: shown(kept?.event_json ?? live?.json),
      edit_json: shown(kept?.edit_json),
    };
  },
});

export const deleteReport = operation({
  name: 'reports delete',
  help: 'delete a report that has been dealt with',
  kind: 'action',
  args: { id },
  positional: ['id'],
  result: z.object({ id: z.int(), deleted: z.boolean() }),
  inject: { db: Database },
  async run(args, { db }) {
    const deleted = await db.rows(sql`delete from reports where id = ${args.id} returning id`);
    if (deleted.length === 0) throw noSuchReport();
    return { id: args.id, deleted: true };
  },
});

export const REPORTS = family({
  name: 'reports',
  help: 'what users have reported',
  imports: [RoomsModule],
  operations: [listReports, showReport, deleteReport],
});
