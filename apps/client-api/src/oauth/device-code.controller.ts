import { markup, Post, type Markup } from '@ganglion/platform';
import { DEVICE_CODE_PATH, DeviceGrant, Public, type DeviceRequest } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import type { Visit } from '../account-pages/visit.ts';
import { Visits } from '../account-pages/visits.ts';
import { code, notice, paragraph } from '../pages/components.ts';
import { field, VERBATIM } from '../pages/forms.ts';
import type { Page } from '../pages/page.ts';
import { joined, strong, t, tm } from '../pages/text.ts';
import { accessPage, ALLOW, mayGrant } from './access-page.ts';
import { Grantors } from './grantors.ts';

const USER_CODE = 'user_code';

/** With a value, that code was wrong. */
function codePage(value?: string): Page {
  const error = value === undefined ? undefined : t('That code is wrong, used or expired.');
  const attributes = { ...VERBATIM, autocomplete: 'off', autocapitalize: 'characters', autofocus: true };
  const input = field({ name: USER_CODE, label: t('The code that your other device shows'), value, error, attributes });
  return {
    title: t('Link a device'),
    status: error === undefined ? undefined : 400,
    body: markup`<form method="get" action="${DEVICE_CODE_PATH}">${input}<button class="primary">${t('Continue')}</button></form>`,
  };
}

/** Whoever starts this grant can send its link to a victim, so the page says what the user must recognise. */
function evidenceOf({ userCode, address }: DeviceRequest): Markup {
  const warning = t(
    'Go on only if you are signing in on a device of your own right now. If someone sent you this link or code, cancel.',
  );
  return joined([
    paragraph(tm('The request came from the address {address}, with this code:', { address: strong(address) })),
    code(userCode),
    notice(warning, 'warning'),
  ]);
}

/** The device authorisation grant's part in the browser. */
@Controller(DEVICE_CODE_PATH)
@Public()
export class DeviceCodeController {
  constructor(
    private readonly visits: Visits,
    private readonly grant: DeviceGrant,
    private readonly grantors: Grantors,
  ) {}

  @Get()
  ask(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, (visit) => this.link(visit));
  }

  @Post()
  answer(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.ask(reply);
  }

  private async link(visit: Visit): Promise<Page> {
    const user = await this.grantors.of(visit, visit.requireUser());
    const typed = visit.query.get(USER_CODE);
    if (typed === null) return codePage();
    const request = await this.grant.find(typed, user);
    if (request === undefined) return codePage(typed);
    if (!visit.isPost) return accessPage(visit, user, request, evidenceOf(request));
    const isAllowed = visit.value('do') === ALLOW && mayGrant(user, request);
    if (!(await (isAllowed ? this.grant.approve(request, user) : this.grant.deny(request, user))))
      return codePage(typed);
    return isAllowed
      ? {
          title: t('Device linked'),
          icon: 'done',
          body: paragraph(t('Your other device is signing in. You can close this window.')),
        }
      : { title: t('Cancelled'), body: paragraph(t('The other device has no access to your account.')) };
  }
}
