import { notFound, PathParams } from '@ganglion/platform';
import { Public } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { Branding } from './branding.ts';
import { LOGO_PATHS } from './layout.ts';

@Controller()
export class LogoController {
  constructor(private readonly branding: Branding) {}

  @Get(Object.values(LOGO_PATHS).map((path) => `${path}/:id`))
  @Public()
  logo(
    @PathParams(z.object({ id: z.string() })) { id }: { id: string },
    @Res({ passthrough: true }) reply: FastifyReply,
  ): Buffer {
    const logo = [this.branding.logo, this.branding.darkLogo].find((each) => each?.id === id);
    if (logo === undefined) throw notFound('There is no such logo');
    void reply.headers({
      'content-type': logo.type,
      'cache-control': 'public, max-age=31536000, immutable',
      // An SVG that is opened by itself could run a script in the origin of the account pages.
      'content-security-policy': "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:",
      'x-content-type-options': 'nosniff',
    });
    return logo.bytes;
  }
}
