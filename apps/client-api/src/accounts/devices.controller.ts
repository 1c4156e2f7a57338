import {
  CLIENT_V3,
  invalidParam,
  JsonBody,
  jsonObject,
  notFound,
  optional,
  PathParams,
  Post,
  validate,
  type MatrixError,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import {
  AuthRequests,
  Caller,
  DeviceStore,
  GuestsAllowed,
  RateLimited,
  Reauthentication,
  type Device,
  type Session,
} from '@ganglion/users';
import { Controller, Delete, Get, Put, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import type { Empty } from '../params.ts';
import { deviceName, newDeviceId } from './fields.ts';

const MAX_DEVICES_PER_REQUEST = 10_000;

const devicePath = z.object({ deviceId: z.string() });
type DevicePath = z.infer<typeof devicePath>;
const updateBody = z.object({ display_name: optional(deviceName) });
const DELETE_DEVICES = {
  name: 'delete_devices',
  body: z.object({ devices: z.array(z.string()).max(MAX_DEVICES_PER_REQUEST) }),
};

const noSuchDevice = (): MatrixError => notFound('You have no such device');

function describe({ deviceId, displayName, lastSeenIp, lastSeenAt }: Device): JsonObject {
  return { device_id: deviceId, display_name: displayName, last_seen_ip: lastSeenIp, last_seen_ts: lastSeenAt };
}

@Controller(CLIENT_V3)
export class DevicesController {
  constructor(
    private readonly devices: DeviceStore,
    private readonly reauthentication: Reauthentication,
    private readonly requests: AuthRequests,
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
    @JsonBody(jsonObject, { mayBeEmpty: true }) body: JsonObject,
  ): Promise<Empty> {
    return this.deleteMany(session, { ...body, devices: [deviceId] });
  }

  @Post('delete_devices')
  @RateLimited('account')
  async deleteMany(@Caller() session: Session, @JsonBody(jsonObject) body: JsonObject): Promise<Empty> {
    const { fields, auth, remember } = await this.requests.read(DELETE_DEVICES, body, session);
    const purpose = `delete_devices ${JSON.stringify(fields.devices.toSorted())}`;
    const remove = (): Promise<void> => this.devices.delete(session.userId, fields.devices);
    await this.reauthentication.protectUnlessService(session, purpose, auth, remove, remember);
    return {};
  }
}
