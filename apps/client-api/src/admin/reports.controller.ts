import { Admin, deleteReport, listReports, showReport, type Actor, type Report } from '@ganglion/admin';
import { notFound, PathParams, queryInteger, QueryParams } from '@ganglion/platform';
import { Delete, Get } from '@nestjs/common';
import { z } from 'zod';
import type { Empty } from '../params.ts';
import { ActingAdmin, AdminController } from './admin-only.ts';
import { nextOf, pageQuery, pagingOf } from './shapes.ts';

const part = z.string().optional();
const listQuery = pageQuery.extend({ user_id: part, room_id: part, event_sender_user_id: part });
const ofReport = z.object({ id: queryInteger });
type OfReport = z.infer<typeof ofReport>;

/** Synapse's `user_id` is the reporter. Scores have left the spec. */
function eventReport({ kind, reporter, user_id: sender, ...report }: Report): object {
  if (kind !== 'event') throw notFound('There is no such report of an event');
  return { ...report, user_id: reporter, sender, score: null };
}

@AdminController()
export class EventReportsController {
  constructor(private readonly admin: Admin) {}

  @Get('v1/event_reports')
  async list(@ActingAdmin() actor: Actor, @QueryParams(listQuery) query: z.infer<typeof listQuery>): Promise<object> {
    const filter = {
      kind: 'event',
      reporter: query.user_id,
      room_id: query.room_id,
      user_id: query.event_sender_user_id,
    };
    const page = await this.admin.run(listReports, { ...filter, ...pagingOf(query, 'b') }, actor);
    return { event_reports: page.rows.map(eventReport), total: page.total, next_token: nextOf(query, page) };
  }

  @Get('v1/event_reports/:id')
  async show(@ActingAdmin() actor: Actor, @PathParams(ofReport) path: OfReport): Promise<object> {
    return eventReport(await this.admin.run(showReport, path, actor));
  }

  @Delete('v1/event_reports/:id')
  async delete(@ActingAdmin() actor: Actor, @PathParams(ofReport) path: OfReport): Promise<Empty> {
    await this.show(actor, path);
    await this.admin.run(deleteReport, path, actor);
    return {};
  }
}
