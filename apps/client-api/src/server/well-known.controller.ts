import { clientBaseUrl, Config, notFound, Public, type Settings } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { ACCOUNT_PATH, issuerOf, issuerOriginOf } from '@ganglion/users';
import { Controller, Get, Header } from '@nestjs/common';
import { rtcTransports } from '../calls/call-servers.controller.ts';

function delegateOf({ well_known: { server, client }, server_name: name }: Settings): string {
  const url = URL.parse(client ?? '');
  const host = url?.protocol === 'https:' ? url.host : name;
  return server ?? (/:\d+$/.test(host) ? host : `${host}:443`);
}

@Controller('.well-known/matrix')
@Public()
export class WellKnownController {
  constructor(private readonly config: Config) {}

  @Get('client')
  client(): JsonObject {
    const { settings } = this.config;
    const transports = rtcTransports(settings);
    const oauth = { issuer: issuerOf(settings), account: issuerOriginOf(settings) + ACCOUNT_PATH };
    return {
      'm.homeserver': { base_url: clientBaseUrl(settings) },
      'org.matrix.msc2965.authentication': settings.oauth.enabled ? oauth : undefined,
      'org.matrix.msc4143.rtc_foci': transports.length > 0 ? transports : undefined,
    };
  }

  @Get('server')
  @Header('cache-control', 'public, max-age=3600')
  server(): JsonObject {
    if (!this.config.settings.allow_federation) throw notFound('This server does not federate');
    return { 'm.server': delegateOf(this.config.settings) };
  }

  @Get('support')
  support(): JsonObject {
    const { contacts, support_page: page } = this.config.settings.well_known;
    if (contacts.length === 0 && page === undefined) throw notFound('This server names no contact for support');
    return { contacts: contacts.length > 0 ? contacts : undefined, support_page: page };
  }
}
