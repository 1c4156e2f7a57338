import { CLIENT_V3, Post } from '@ganglion/platform';
import { CrossSigningResets, Public, RESET_STAGES } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { CROSS_SIGNING_RESET_PATH } from '../account-pages/paths.ts';
import type { Visit } from '../account-pages/visit.ts';
import { Visits } from '../account-pages/visits.ts';
import { authDonePage } from '../accounts/pages/auth-done.ts';
import { aside, bullets, paragraph } from '../pages/components.ts';
import { button } from '../pages/forms.ts';
import { redirection, type Page } from '../pages/page.ts';
import { joined, t } from '../pages/text.ts';
import { signedInAs } from './access-page.ts';

function questionPage(visit: Visit, userId: string): Page {
  return {
    title: t('Reset your identity?'),
    body: joined([
      paragraph(
        t(
          'An app wants to replace the keys by which your devices and other people recognise you. Do this only if you have lost both your recovery key and all your verified devices.',
        ),
      ),
      bullets([
        t('Your account, rooms and settings stay.'),
        t('You may lose encrypted messages that none of your devices has.'),
        t('You will have to verify your devices and your contacts again.'),
      ]),
      visit.form(button(t('Allow the reset'), '', 'danger')),
      aside(t('If you did not ask for that, close this window. Someone else may be logged in as you.')),
      signedInAs(visit, userId),
    ]),
  };
}

@Controller()
@Public()
export class CrossSigningResetController {
  constructor(
    private readonly visits: Visits,
    private readonly resets: CrossSigningResets,
  ) {}

  @Get(RESET_STAGES.map((stage) => `${CLIENT_V3}/auth/${stage}/fallback/web`))
  fallback(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, () => redirection(CROSS_SIGNING_RESET_PATH));
  }

  @Get(CROSS_SIGNING_RESET_PATH)
  ask(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, async (visit) => {
      const { userId } = visit.requireRecentUser();
      if (!visit.isPost) return questionPage(visit, userId);
      await this.resets.approve(userId);
      return authDonePage();
    });
  }

  @Post(CROSS_SIGNING_RESET_PATH)
  answer(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.ask(reply);
  }
}
