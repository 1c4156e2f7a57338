import { Public } from '@ganglion/devices';
import { CLIENT_V3, Config } from '@ganglion/platform';
import { ROOM_VERSIONS, type JsonObject } from '@ganglion/protocol';
import { Controller, Get, Header, Req } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { landingPage } from './landing-page.ts';

const LATEST_MINOR_VERSION = 19;

/** Clients look for the versions that they know by name, so every one is listed. */
const VERSIONS = ['r0.6.1', ...Array.from({ length: LATEST_MINOR_VERSION }, (_, index) => `v1.${index + 1}`)];

@Controller()
export class ServerController {
  constructor(private readonly config: Config) {}

  @Get()
  @Public()
  @Header('content-type', 'text/html; charset=utf-8')
  @Header('content-security-policy', "default-src 'none'; style-src 'unsafe-inline'")
  home(@Req() request: FastifyRequest): Buffer {
    const scheme = request.headers['x-forwarded-proto'] === 'https' ? 'https' : 'http';
    return Buffer.from(landingPage(this.config.settings, `${scheme}://${request.host}`));
  }

  @Get('_matrix/client/versions')
  @Public()
  versions(): JsonObject {
    return { versions: VERSIONS, unstable_features: {} };
  }

  @Get(`${CLIENT_V3}/capabilities`)
  capabilities(): JsonObject {
    const available = Object.fromEntries(Object.keys(ROOM_VERSIONS).map((id) => [id, 'stable']));
    // Clients take these as enabled unless told otherwise.
    const disabled = [
      'm.change_password',
      'm.3pid_changes',
      'm.profile_fields',
      'm.set_displayname',
      'm.set_avatar_url',
    ];
    return {
      capabilities: {
        'm.room_versions': { default: this.config.settings.default_room_version, available },
        ...Object.fromEntries(disabled.map((name) => [name, { enabled: false }])),
      },
    };
  }
}
