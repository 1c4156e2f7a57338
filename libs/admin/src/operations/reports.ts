import { Database, fromColumn, JsonText, notFound, type MatrixError } from '@ganglion/platform';
import { EventStore, RoomsModule } from '@ganglion/rooms';
import { foldedId, foldName } from '@ganglion/users';
import { sql, type RawBuilder } from 'kysely';
import { z } from 'zod';
import { operation, Page, type Family } from '../execution/operation.ts';
import { allOf, millisecondsOf, pageOf } from '../execution/pages.ts';
import { paging } from '../execution/values.ts';
import { stateField } from './json-fields.ts';

export interface Report {
  readonly id: number;
  readonly received_ts: number;
  readonly kind: 'event' | 'room' | 'user';
  readonly reporter: string;
  readonly room_id: string | null;
  readonly event_id: string | null;
  /** The event's sender, or the user who is reported. */
  readonly user_id: string | null;
  readonly reason: string | null;
  readonly name: string | null;
  readonly canonical_alias: string | null;
}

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
  async run(args, { get }) {
    const conditions = (['kind', 'reporter', 'room_id', 'user_id'] as const).map(
      (column) => args[column] !== undefined && sql`strpos(${foldedId(column)}, ${foldName(args[column])}) > 0`,
    );
    const page = await pageOf(get(Database), reportsWhere(allOf(...conditions)), ['id'], {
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
  async run(args, { get }) {
    const [report] = await get(Database).rows(reportsWhere(sql`id = ${args.id}`));
    if (report === undefined) throw noSuchReport();
    const [kept] = await get(Database).rows(sql<{ event_json: string; edit_json: string | null }>`
      select event_json, edit_json from report_evidence where report_id = ${args.id}
    `);
    // The previous release keeps no copy.
    const live = kept || report.event_id === null ? undefined : await get(EventStore).findAnywhere(report.event_id);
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
  async run(args, { get }) {
    const deleted = await get(Database).rows(sql`delete from reports where id = ${args.id} returning id`);
    if (deleted.length === 0) throw noSuchReport();
    return { id: args.id, deleted: true };
  },
});

export const REPORTS: Family = {
  name: 'reports',
  help: 'what users have reported',
  module: RoomsModule,
  operations: [listReports, showReport, deleteReport],
};
