import {
  deviceIdentity,
  DeviceKeys,
  KeyClaims,
  KeyCounts,
  KeyQueries,
  preKeys,
  type ClaimedKeys,
  type DeviceKeyCounts,
  type QueriedKeys,
} from '@ganglion/encryption';
import { CLIENT_V3, JsonBody, jsonMap, optional, Post } from '@ganglion/platform';
import { Caller, GuestsAllowed, RateLimited, type Session } from '@ganglion/users';
import { Controller } from '@nestjs/common';
import { z } from 'zod';
import { userId } from '../params.ts';

const upload = z.object({
  device_keys: optional(deviceIdentity),
  one_time_keys: optional(preKeys),
  fallback_keys: optional(preKeys),
});
const timeout = optional(z.int().min(0));
const query = z.object({ device_keys: jsonMap(userId, z.array(z.string())), timeout });
const claim = z.object({ one_time_keys: jsonMap(userId, jsonMap(z.string(), z.string())), timeout });

@Controller(`${CLIENT_V3}/keys`)
export class KeysController {
  constructor(
    private readonly deviceKeys: DeviceKeys,
    private readonly counts: KeyCounts,
    private readonly queries: KeyQueries,
    private readonly claims: KeyClaims,
  ) {}

  @Post('upload')
  @GuestsAllowed()
  @RateLimited('keys')
  async upload(
    @Caller() session: Session,
    @JsonBody(upload) body: z.infer<typeof upload>,
  ): Promise<{ one_time_key_counts: DeviceKeyCounts['oneTimeKeys'] }> {
    const { device_keys: identity, one_time_keys: oneTimeKeys = [], fallback_keys: fallbackKeys = [] } = body;
    await this.deviceKeys.upload(session, { identity, oneTimeKeys, fallbackKeys });
    return { one_time_key_counts: (await this.counts.of(session)).oneTimeKeys };
  }

  @Post('query')
  @GuestsAllowed()
  query(@Caller() session: Session, @JsonBody(query) body: z.infer<typeof query>): Promise<QueriedKeys<object>> {
    return this.queries.answer(session.userId, body.device_keys, body.timeout);
  }

  @Post('claim')
  @GuestsAllowed()
  @RateLimited('keys')
  claim(@JsonBody(claim) body: z.infer<typeof claim>): Promise<ClaimedKeys> {
    return this.claims.claim(body.one_time_keys, body.timeout);
  }
}
