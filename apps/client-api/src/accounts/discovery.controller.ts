import { Public } from '@ganglion/devices';
import { clientBaseUrl, Config } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Controller, Get } from '@nestjs/common';

@Controller()
export class DiscoveryController {
  constructor(private readonly config: Config) {}

  @Get('.well-known/matrix/client')
  @Public()
  client(): JsonObject {
    return { 'm.homeserver': { base_url: clientBaseUrl(this.config.settings) } };
  }
}
