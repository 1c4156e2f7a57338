import { Public } from '@ganglion/platform';
import { Controller, Get } from '@nestjs/common';
import manifest from '../../../../package.json' with { type: 'json' };
import { SYNAPSE_ADMIN } from './admin-only.ts';

/** Tools ask for it before anyone has logged in, and federation tells the same to all. */
@Controller(SYNAPSE_ADMIN)
export class VersionController {
  @Get('v1/server_version')
  @Public()
  version(): { server_version: string } {
    return { server_version: `Ganglion ${manifest.version}` };
  }
}
