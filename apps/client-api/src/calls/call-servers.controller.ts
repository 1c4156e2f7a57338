import { createHmac } from 'node:crypto';
import { CLIENT_UNSTABLE, CLIENT_V3, Config, MatrixError, notFound, type Settings } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Caller, GuestsAllowed, type Session } from '@ganglion/users';
import { Controller, Get } from '@nestjs/common';

export function rtcTransports({ well_known: { livekit_url: url, rtc_transports: listed } }: Settings): JsonObject[] {
  if (url === undefined || listed.some((transport) => transport['livekit_service_url'] === url)) return listed;
  return [...listed, { type: 'livekit', livekit_service_url: url }];
}

/** The servers that carry a call's media: TURN between two devices, and LiveKit for MatrixRTC. */
@Controller()
@GuestsAllowed()
export class CallServersController {
  constructor(private readonly config: Config) {}

  @Get(`${CLIENT_V3}/voip/turnServer`)
  turnServer(@Caller() session: Session): JsonObject {
    const { settings } = this.config;
    const { turn_uris: uris, turn_ttl: ttl, turn_secret: secret } = settings;
    if (uris.length === 0) throw notFound('This server has no TURN server');
    if (session.isGuest && !settings.turn_allow_guests) {
      throw new MatrixError(403, 'M_GUEST_ACCESS_FORBIDDEN', 'Guests may not use the TURN server');
    }
    if (!secret) return { username: settings.turn_username, password: settings.turn_password ?? '', uris, ttl };
    // The TURN server, which has the secret too, reads the time of expiry from the name.
    const username = `${Math.floor(Date.now() / 1000) + ttl}:${session.userId}`;
    return { username, password: createHmac('sha1', secret).update(username).digest('base64'), uris, ttl };
  }

  @Get(`${CLIENT_UNSTABLE}/org.matrix.msc4143/rtc/transports`)
  transports(): JsonObject {
    return { rtc_transports: rtcTransports(this.config.settings) };
  }
}
