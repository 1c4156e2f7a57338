import { boundedString, CLIENT_V3, JsonBody, jsonObject, optional, Post, validate } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import {
  AuthRequests,
  Caller,
  EmailAddresses,
  emailProofSchema,
  EmailValidations,
  mediumNotSupported,
  Public,
  RateLimited,
  Reauthentication,
  refused,
  RegistrationPolicy,
  type EmailPurpose,
  type Session,
} from '@ganglion/users';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import type { Empty } from '../params.ts';

/** `URL` escapes what could not stand in a column or a page. */
const webUrl = boundedString(2048)
  .refine((text) => /^https?:\/\//i.test(text) && URL.canParse(text), 'expected an http(s):// URL')
  .transform((text) => new URL(text).href);

const requestTokenBody = z.object({
  client_secret: emailProofSchema.shape.client_secret,
  email: z.string(),
  send_attempt: z.int(),
  next_link: optional(webUrl),
});
type RequestTokenBody = z.infer<typeof requestTokenBody>;

const ADD_EMAIL = { name: 'add_email', body: emailProofSchema };
const threepidBody = z.object({ medium: z.enum(['email', 'msisdn']), address: z.string() });
type ThreepidBody = z.infer<typeof threepidBody>;

/** The spec's answer when the server knows of no binding at an identity server, and this one makes none. */
const NOT_UNBOUND = { id_server_unbind_result: 'no-support' };

@Controller(CLIENT_V3)
export class ThreepidsController {
  constructor(
    private readonly addresses: EmailAddresses,
    private readonly validations: EmailValidations,
    private readonly policy: RegistrationPolicy,
    private readonly reauthentication: Reauthentication,
    private readonly requests: AuthRequests,
  ) {}

  @Post('register/email/requestToken')
  @Public()
  @RateLimited('email')
  async emailToRegister(@JsonBody(requestTokenBody) body: RequestTokenBody): Promise<JsonObject> {
    await this.policy.requireOpen();
    return this.requestToken('register', body);
  }

  @Post('account/3pid/email/requestToken')
  @Public()
  @RateLimited('email')
  emailToAdd(@JsonBody(requestTokenBody) body: RequestTokenBody): Promise<JsonObject> {
    return this.requestToken('add', body);
  }

  @Post('account/password/email/requestToken')
  @Public()
  @RateLimited('email')
  emailToReset(@JsonBody(requestTokenBody) body: RequestTokenBody): Promise<JsonObject> {
    return this.requestToken('password', body);
  }

  @Post('register/msisdn/requestToken')
  @Public()
  smsToRegister(): never {
    throw mediumNotSupported('phone numbers');
  }

  @Post('account/3pid/msisdn/requestToken')
  @Public()
  smsToAdd(): never {
    throw mediumNotSupported('phone numbers');
  }

  @Post('account/password/msisdn/requestToken')
  @Public()
  smsToReset(): never {
    throw mediumNotSupported('phone numbers');
  }

  @Get('account/3pid')
  async list(@Caller() { userId }: Session): Promise<JsonObject> {
    const threepids = (await this.addresses.of(userId)).map(({ address, validatedAt, addedAt }) => ({
      medium: 'email',
      address,
      validated_at: validatedAt.getTime(),
      added_at: addedAt.getTime(),
    }));
    return { threepids };
  }

  @Post('account/3pid/add')
  @RateLimited('account')
  async add(@Caller() session: Session, @JsonBody(jsonObject) body: JsonObject): Promise<Empty> {
    const { fields: proof, auth, remember } = await this.requests.read(ADD_EMAIL, body, session);
    const add = async (): Promise<void> => {
      if (!(await this.validations.isConfirmed('add', proof))) throw refused('email_unconfirmed');
      await this.addresses.add(session.userId, proof.sid);
    };
    await this.reauthentication.protect(session, `add_email ${proof.sid}`, auth, add, remember);
    return {};
  }

  @Post('account/3pid/delete')
  @RateLimited('account')
  async delete(@Caller() { userId }: Session, @JsonBody(threepidBody) body: ThreepidBody): Promise<JsonObject> {
    if (body.medium === 'email') await this.addresses.remove(userId, body.address);
    return NOT_UNBOUND;
  }

  @Post('account/3pid/unbind')
  unbind(@JsonBody(jsonObject) body: JsonObject): JsonObject {
    validate(threepidBody, body);
    return NOT_UNBOUND;
  }

  private async requestToken(purpose: EmailPurpose, body: RequestTokenBody): Promise<JsonObject> {
    const { email, client_secret: clientSecret, send_attempt: sendAttempt, next_link: nextLink } = body;
    return { sid: await this.validations.request(purpose, { email, clientSecret, sendAttempt, nextLink }) };
  }
}
