import { lifetimesOf } from '@ganglion/admin';
import { CLIENT_UNSTABLE, CLIENT_V3, Config } from '@ganglion/platform';
import { ROOM_VERSIONS, type JsonObject } from '@ganglion/protocol';
import { DelayedEvents } from '@ganglion/rooms';
import { AccountCapabilities, Caller, GuestsAllowed, Public, type Session } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { Pages } from '../pages/pages.ts';
import { landingPage } from './landing-page.ts';

const LATEST_MINOR_VERSION = 19;

/** Clients look for the versions that they know by name, so every one is listed. */
const VERSIONS = ['r0.6.1', ...Array.from({ length: LATEST_MINOR_VERSION }, (_, index) => `v1.${index + 1}`)];

/** These are in the spec by now. A client that predates the version which brought one knows only its flag. */
const STABLE_FEATURES = [
  'fi.mau.msc2659.stable',
  'org.matrix.e2e_cross_signing',
  'org.matrix.msc2285.stable',
  'org.matrix.msc3440.stable',
  'org.matrix.msc3916.stable',
  'uk.half-shot.msc2666.query_mutual_rooms.stable',
  'uk.tcpip.msc4133.stable',
];

@Controller()
export class ServerController {
  constructor(
    private readonly config: Config,
    private readonly account: AccountCapabilities,
    private readonly delayed: DelayedEvents,
    private readonly pages: Pages,
  ) {}

  @Get()
  @Public()
  home(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    const { headers, host } = reply.request;
    const scheme = headers['x-forwarded-proto'] === 'https' ? 'https' : 'http';
    return this.pages.serve(reply, () => landingPage(this.config.settings, `${scheme}://${host}`));
  }

  @Get('_matrix/client/versions')
  @Public()
  versions(): JsonObject {
    return {
      versions: VERSIONS,
      unstable_features: {
        ...Object.fromEntries(STABLE_FEATURES.map((flag) => [flag, true])),
        'org.matrix.msc3391': true,
        'org.matrix.msc3874': true,
        'org.matrix.msc3890': true,
        'org.matrix.msc3930': true,
        'org.matrix.msc4108': this.config.settings.oauth.enabled,
        'org.matrix.msc4140': this.delayed.isOffered,
        'org.matrix.msc4155': true,
        'org.matrix.msc4222': true,
        'org.matrix.simplified_msc3575': true,
        'uk.half-shot.msc2666': true,
        'uk.half-shot.msc2666.mutual_rooms': true,
        'uk.half-shot.msc2666.query_mutual_rooms': true,
      },
    };
  }

  @Get(`${CLIENT_V3}/capabilities`)
  @GuestsAllowed()
  async capabilities(@Caller() session: Session): Promise<JsonObject> {
    const available = Object.fromEntries(Object.keys(ROOM_VERSIONS).map((id) => [id, 'stable']));
    return {
      capabilities: {
        'm.room_versions': { default: this.config.settings.default_room_version, available },
        'm.profile_fields': { enabled: true, allowed: session.isGuest ? ['displayname'] : undefined },
        'm.set_displayname': { enabled: true },
        'm.set_avatar_url': { enabled: !session.isGuest },
        'org.matrix.msc4140.delayed_events': this.delayed.capability,
        ...(await this.account.of(session)),
      },
    };
  }

  @Get(`${CLIENT_UNSTABLE}/org.matrix.msc1763/retention/configuration`)
  @GuestsAllowed()
  retention(): JsonObject {
    if (!this.config.settings.message_retention.enabled) return { policies: {}, limits: {} };
    const { min, max, usual } = lifetimesOf(this.config.settings);
    return {
      policies: usual === Infinity ? {} : { '*': { max_lifetime: usual } },
      limits: { max_lifetime: { min, max: max === Infinity ? undefined : max } },
    };
  }
}
