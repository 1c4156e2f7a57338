import {
  DeviceLists,
  KeyClaims,
  KeyQueries,
  streamIdAt,
  type ClaimedKeys,
  type SharedKeys,
} from '@ganglion/encryption';
import { FromServer } from '@ganglion/peers';
import {
  FEDERATION_V1,
  invalidParam,
  JsonBody,
  jsonMap,
  JsonText,
  mapGradually,
  PathParams,
  Post,
  ServerIdentity,
} from '@ganglion/platform';
import { isUserId } from '@ganglion/protocol';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';

const userId = z.string().refine(isUserId, 'expected a user ID');
const ofUser = z.object({ userId });
const query = z.object({ device_keys: jsonMap(userId, z.array(z.string())) });
const claim = z.object({ one_time_keys: jsonMap(userId, jsonMap(z.string(), z.string())) });

@Controller(`${FEDERATION_V1}/user`)
@FromServer()
export class UserKeysController {
  constructor(
    private readonly lists: DeviceLists,
    private readonly queries: KeyQueries,
    private readonly claims: KeyClaims,
    private readonly identity: ServerIdentity,
  ) {}

  /** The spec requires `keys`, so a device that has published none is left out. */
  @Get('devices/:userId')
  async devices(@PathParams(ofUser) { userId }: z.infer<typeof ofUser>): Promise<object> {
    if (!this.identity.owns(userId)) throw invalidParam('That user is on another server');
    const { position, devices, signingKeys } = await this.lists.of(userId);
    return {
      user_id: userId,
      stream_id: streamIdAt(position),
      devices: await mapGradually(
        devices.filter(({ keys }) => keys),
        (device) => new JsonText(JSON.stringify(device)),
      ),
      ...signingKeys,
    };
  }

  @Post('keys/query')
  query(@JsonBody(query) body: z.infer<typeof query>): Promise<SharedKeys<object>> {
    return this.queries.answerForServer(body.device_keys);
  }

  @Post('keys/claim')
  async claim(@JsonBody(claim) body: z.infer<typeof claim>): Promise<Omit<ClaimedKeys, 'failures'>> {
    return { one_time_keys: await this.claims.claimLocal(body.one_time_keys) };
  }
}
