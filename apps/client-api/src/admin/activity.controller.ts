import * as operations from '@ganglion/admin';
import { Admin, type Actor } from '@ganglion/admin';
import { JsonBody, notFound, optional, PathParams, Post } from '@ganglion/platform';
import { Delete, Get } from '@nestjs/common';
import { z } from 'zod';
import { ofUser, room, userId, type Empty, type OfUser } from '../params.ts';
import { ActingAdmin, AdminController } from './admin-only.ts';
import { jobOf, ofJob, statusOf, type OfJob } from './shapes.ts';

const ofDevice = ofUser.extend({ deviceId: z.string() });
type OfDevice = z.infer<typeof ofDevice>;

const redactBody = z.object({
  rooms: z.array(z.string()).default([]),
  reason: optional(z.string()),
  limit: optional(z.int()),
  use_admin: optional(z.boolean()),
  before_ts: optional(z.int()),
  after_ts: optional(z.int()),
});

/** What users have and have done. */
@AdminController()
export class UserActivityController {
  constructor(private readonly admin: Admin) {}

  @Get('v2/users/:userId/devices')
  async devices(@ActingAdmin() actor: Actor, @PathParams(ofUser) { userId: user }: OfUser): Promise<object> {
    const devices = await this.admin.run(operations.listDevices, { user }, actor);
    return { devices, total: devices.length };
  }

  @Get('v2/users/:userId/devices/:deviceId')
  async device(@ActingAdmin() actor: Actor, @PathParams(ofDevice) path: OfDevice): Promise<object> {
    const devices = await this.admin.run(operations.listDevices, { user: path.userId }, actor);
    const device = devices.find((one) => one.device_id === path.deviceId);
    if (device === undefined) throw notFound('There is no such device');
    return device;
  }

  @Delete('v2/users/:userId/devices/:deviceId')
  deleteDevice(@ActingAdmin() actor: Actor, @PathParams(ofDevice) path: OfDevice): Promise<Empty> {
    return this.deleteDevices(actor, path, { devices: [path.deviceId] });
  }

  @Post('v2/users/:userId/delete_devices')
  async deleteDevices(
    @ActingAdmin() actor: Actor,
    @PathParams(ofUser) { userId: user }: OfUser,
    @JsonBody(z.object({ devices: z.array(z.string()) })) { devices }: { devices: string[] },
  ): Promise<Empty> {
    if (devices.length > 0) await this.admin.run(operations.deleteDevices, { user, devices }, actor);
    return {};
  }

  @Get('v1/users/:userId/pushers')
  pushers(@ActingAdmin() actor: Actor, @PathParams(ofUser) { userId: user }: OfUser): Promise<object> {
    return this.admin.run(operations.listPushers, { user }, actor);
  }

  @Get('v1/users/:userId/joined_rooms')
  async joinedRooms(@ActingAdmin() actor: Actor, @PathParams(ofUser) { userId: user }: OfUser): Promise<object> {
    const rooms = await this.admin.run(operations.listJoinedRooms, { user }, actor);
    return { joined_rooms: rooms.map((one) => one.room_id), total: rooms.length };
  }

  @Post('v1/join/:room')
  join(
    @ActingAdmin() actor: Actor,
    @PathParams(z.object({ room })) path: { room: string },
    @JsonBody(z.object({ user_id: userId })) { user_id: user }: { user_id: string },
  ): Promise<object> {
    return this.admin.run(operations.joinUser, { ...path, user }, actor);
  }

  @Post('v1/user/:userId/redact')
  async redact(
    @ActingAdmin() actor: Actor,
    @PathParams(ofUser) { userId: user }: OfUser,
    @JsonBody(redactBody) { rooms, reason, limit, ...body }: z.infer<typeof redactBody>,
  ): Promise<object> {
    const scope = { rooms: rooms.length > 0 ? rooms : undefined, limit, before: body.before_ts, after: body.after_ts };
    const input = { user, reason, as_admin: body.use_admin, ...scope };
    return { redact_id: await this.admin.submit(operations.redactUser, input, actor) };
  }

  @Get('v1/user/redact_status/:id')
  async redactStatus(@PathParams(ofJob) { id }: OfJob): Promise<object> {
    const job = await jobOf(this.admin, operations.redactUser, id);
    return { ...statusOf(job), failed_redactions: job.result?.['failed_redactions'] ?? {} };
  }
}
