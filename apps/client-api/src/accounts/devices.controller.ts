import { authSchema, Reauthentication } from '@ganglion/accounts';
import { Caller, DeviceStore, GuestsAllowed, RateLimited, type Device, type Session } from '@ganglion/devices';
import {
  CLIENT_V3,
  invalidParam,
  JsonBody,
  notFound,
  optional,
  PathParams,
  Post,
  validate,
  type MatrixError,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Controller, Delete, Get, Put, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import type { Empty } from '../params.ts';
import { deviceName, newDeviceId } from './fields.ts';

const MAX_DEVICES_PER_REQUEST = 10_000;

const devicePath = z.object({ deviceId: z.string() });
type DevicePath = z.infer<typeof devicePath>;
const updateBody = z.object({ display_name: optional(deviceName) });
const deleteBody = z.object({ auth: authSchema });
const deleteManyBody = deleteBody.extend({ devices: z.array(z.string()).max(MAX_DEVICES_PER_REQUEST) });

const noSuchDevice = (): MatrixError => notFound('You have no such device');

function describe({ deviceId, displayName, lastSeenIp, lastSeenAt }: Device): JsonObject {
  return { device_id: deviceId, display_name: displayName, last_seen_ip: lastSeenIp, last_seen_ts: lastSeenAt };
}

@Controller(CLIENT_V3)
export class DevicesController {
  constructor(
    private readonly devices: DeviceStore,
    private readonly reauthentication: Reauthentication,
  ) {}

  @Get('devices')
  @GuestsAllowed()
  async list(@Caller() { userId }: Session): Promise<JsonObject> {
    return { devices: (await this.devices.list(userId)).map(describe) };
  }

  @Get('devices/:deviceId')
  @GuestsAllowed()
  async get(@Caller() { userId }: Session, @PathParams(devicePath) { deviceId }: DevicePath): Promise<JsonObject> {
    const device = await this.devices.find(userId, deviceId);
    if (device === undefined) throw noSuchDevice();
    return describe(device);
  }

  @Put('devices/:deviceId')
  @GuestsAllowed()
  @RateLimited('account')
  async update(
    @Caller() { userId, appServiceId }: Session,
    @PathParams(devicePath) { deviceId }: DevicePath,
    @JsonBody(updateBody) { display_name: name }: z.infer<typeof updateBody>,
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Promise<Empty> {
    if (
      appServiceId !== undefined &&
      (await this.devices.create(userId, validate(newDeviceId, deviceId, invalidParam), name))
    ) {
      void reply.status(201);
      return {};
    }
    const found =
      name === undefined
        ? await this.devices.find(userId, deviceId)
        : await this.devices.rename(userId, deviceId, name);
    if (!found) throw noSuchDevice();
    return {};
  }

  @Delete('devices/:deviceId')
  @RateLimited('account')
  delete(
    @Caller() session: Session,
    @PathParams(devicePath) { deviceId }: DevicePath,
    @JsonBody(deleteBody, { mayBeEmpty: true }) { auth }: z.infer<typeof deleteBody>,
  ): Promise<Empty> {
    return this.deleteMany(session, { auth, devices: [deviceId] });
  }

  @Post('delete_devices')
  @RateLimited('account')
  async deleteMany(
    @Caller() session: Session,
    @JsonBody(deleteManyBody) { auth, devices }: z.infer<typeof deleteManyBody>,
  ): Promise<Empty> {
    const purpose = `delete_devices ${JSON.stringify(devices.toSorted())}`;
    await this.reauthentication.protectUnlessService(session, purpose, auth, () =>
      this.devices.delete(session.userId, devices),
    );
    return {};
  }
}
