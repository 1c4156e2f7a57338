import { markup, MatrixError, Post } from '@ganglion/platform';
import { EMAIL_LINK_PATH, emailLinkSchema, EmailValidations, Public, type Validation } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { link, paragraph } from '../../pages/components.ts';
import { button } from '../../pages/forms.ts';
import type { Page } from '../../pages/page.ts';
import { Pages } from '../../pages/pages.ts';
import { joined, strong, t, tm } from '../../pages/text.ts';

function questionPage({ address }: Validation): Page {
  return {
    title: t('Was this you?'),
    body: joined([
      paragraph(
        tm('Someone asked to reset the password of the account with this email address: {address}.', {
          address: strong(address),
        }),
      ),
      paragraph(t('If it was not you, close this page. Nothing will change.')),
      markup`<form method="post">${button(t('Yes, it was me'))}</form>`,
    ]),
  };
}

/** A link and not a redirect, since anyone may choose `next_link`. */
function confirmedPage({ address, nextLink }: Validation): Page {
  const onward =
    nextLink === null
      ? t('Go back to your app to continue.')
      : link(t('Continue to {host}', { host: new URL(nextLink).host }), nextLink);
  const body = joined([paragraph(tm('{address} is confirmed.', { address })), paragraph(onward)]);
  return { title: t('Address confirmed'), icon: 'done', body };
}

/** Where the link in an email leads. */
@Controller(EMAIL_LINK_PATH)
export class EmailLinkController {
  constructor(
    private readonly pages: Pages,
    private readonly validations: EmailValidations,
  ) {}

  @Get()
  @Public()
  open(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.pages.serve(reply, () => this.follow(reply.request));
  }

  @Post()
  @Public()
  submit(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.pages.serve(reply, () => this.follow(reply.request));
  }

  private async follow({ method, query }: FastifyRequest): Promise<Page> {
    const proof = emailLinkSchema.safeParse(query).data;
    const validation = proof && (await this.validations.behindLink(proof));
    if (!proof || !validation) {
      throw new MatrixError(400, 'M_UNKNOWN', t('This link is incomplete, used or expired. Ask for a new email.'));
    }
    // Mail scanners fetch links, and one must not hand the account to whoever asked for a reset.
    if (validation.purpose === 'password' && method !== 'POST') return questionPage(validation);
    await this.validations.confirm(proof);
    return confirmedPage(validation);
  }
}
