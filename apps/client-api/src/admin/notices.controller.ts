import { Admin, sendNotice, type Actor } from '@ganglion/admin';
import { JsonBody, jsonObject, optional, PathParams, Post } from '@ganglion/platform';
import { Caller, transactionOf, type Session } from '@ganglion/users';
import { Put } from '@nestjs/common';
import { z } from 'zod';
import { txnId, userId } from '../params.ts';
import { ActingAdmin, AdminController } from './admin-only.ts';

const noticeBody = z.object({
  user_id: userId,
  content: jsonObject,
  type: optional(z.string()),
  state_key: optional(z.string()),
});
type NoticeBody = z.infer<typeof noticeBody>;

@AdminController()
export class NoticesController {
  constructor(private readonly admin: Admin) {}

  @Post('v1/send_server_notice')
  send(@ActingAdmin() actor: Actor, @JsonBody(noticeBody) { user_id: user, ...event }: NoticeBody): Promise<object> {
    return this.admin.run(sendNotice, { user, ...event }, actor);
  }

  @Put('v1/send_server_notice/:txnId')
  sendOnce(
    @ActingAdmin() actor: Actor,
    @Caller() session: Session,
    @PathParams(z.object({ txnId })) path: { txnId: string },
    @JsonBody(noticeBody) body: NoticeBody,
  ): Promise<object> {
    return this.send({ ...actor, transaction: transactionOf(session, ['server notice'], path.txnId) }, body);
  }
}
