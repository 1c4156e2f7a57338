import { CLIENT_V3, notFound, PathParams } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { AccountStore, Caller, DeviceStore, ServerAdmins, type Device, type Session } from '@ganglion/users';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import { userId } from '../../params.ts';

const userPath = z.object({ userId });

/** Only a device's latest connection is kept. */
function sessionsOf({ lastSeenIp, lastSeenAt, userAgent }: Device): JsonObject {
  return { sessions: [{ connections: [{ ip: lastSeenIp, last_seen: lastSeenAt, user_agent: userAgent }] }] };
}

@Controller()
export class WhoisController {
  constructor(
    private readonly accounts: AccountStore,
    private readonly admins: ServerAdmins,
    private readonly devices: DeviceStore,
  ) {}

  @Get([`${CLIENT_V3}/admin/whois/:userId`, '/_synapse/admin/v1/whois/:userId'])
  async whois(@Caller() session: Session, @PathParams(userPath) path: z.infer<typeof userPath>): Promise<JsonObject> {
    if (path.userId !== session.userId) await this.admins.require(session);
    if ((await this.accounts.find(path.userId)) === undefined) throw notFound('This server has no such account');
    const devices = (await this.devices.list(path.userId)).map(
      (device) => [device.deviceId, sessionsOf(device)] as const,
    );
    return { user_id: path.userId, devices: Object.fromEntries(devices) };
  }
}
