import { markup, MatrixError, Post } from '@ganglion/platform';
import {
  EMAIL_LINK_PATH,
  EMAIL_REQUESTS,
  emailLinkSchema,
  EmailValidations,
  Public,
  type Validation,
} from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Page } from '../../pages/page.ts';
import { Pages } from '../../pages/pages.ts';

function questionPage({ purpose, address }: Validation): Page {
  return {
    title: 'Was this you?',
    body: markup`<p>Someone asked to ${EMAIL_REQUESTS[purpose]}: ${address}.</p>
      <p>If it was not you, close this page. Nothing will change.</p>
      <form method="post"><button>Yes, it was me</button></form>`,
  };
}

/** A link and not a redirect, since anyone may choose `next_link`. */
function confirmedPage({ address, nextLink }: Validation): Page {
  const onward =
    nextLink === null
      ? markup`Go back to your app to continue.`
      : markup`<a href="${nextLink}">Continue to ${new URL(nextLink).host}</a>`;
  return { title: 'Address confirmed', body: markup`<p>${address} is confirmed.</p><p>${onward}</p>` };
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
    const link = emailLinkSchema.safeParse(query).data;
    const validation = link && (await this.validations.behindLink(link));
    if (!link || !validation) {
      throw new MatrixError(400, 'M_UNKNOWN', 'This link is incomplete, used or expired. Ask for a new email.');
    }
    // Mail scanners fetch links, and one must not hand the account to whoever asked for a reset.
    if (validation.purpose === 'password' && method !== 'POST') return questionPage(validation);
    await this.validations.confirm(link);
    return confirmedPage(validation);
  }
}
