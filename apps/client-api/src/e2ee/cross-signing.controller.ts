import { authSchema, Reauthentication } from '@ganglion/accounts';
import { Caller, RateLimited, type Session } from '@ganglion/devices';
import { CrossSigning, crossSigningKey, Signatures, type SignatureFailures } from '@ganglion/e2ee';
import { CLIENT_V3, JsonBody, jsonMap, jsonObject, optional, Post } from '@ganglion/platform';
import { Controller } from '@nestjs/common';
import { z } from 'zod';
import { userId, type Empty } from '../params.ts';

const keys = z.object({
  master_key: optional(crossSigningKey('master')),
  self_signing_key: optional(crossSigningKey('self_signing')),
  user_signing_key: optional(crossSigningKey('user_signing')),
  auth: authSchema,
});
const signedKeys = jsonMap(userId, jsonMap(z.string(), jsonObject));

@Controller(`${CLIENT_V3}/keys`)
export class CrossSigningController {
  constructor(
    private readonly crossSigning: CrossSigning,
    private readonly signatures: Signatures,
    private readonly reauthentication: Reauthentication,
  ) {}

  @Post('device_signing/upload')
  @RateLimited('keys')
  async uploadKeys(@Caller() session: Session, @JsonBody(keys) body: z.infer<typeof keys>): Promise<Empty> {
    const upload = {
      master: body.master_key,
      self_signing: body.self_signing_key,
      user_signing: body.user_signing_key,
    };
    // The password is given for these keys, and for no others.
    const purpose = `cross-signing ${Object.values(upload)
      .map((key) => key?.digest)
      .join()}`;
    await this.crossSigning.upload(session.userId, upload, (action) =>
      this.reauthentication.protectUnlessService(session, purpose, body.auth, action),
    );
    return {};
  }

  @Post('signatures/upload')
  @RateLimited('keys')
  async uploadSignatures(
    @Caller() session: Session,
    @JsonBody(signedKeys) body: z.infer<typeof signedKeys>,
  ): Promise<{ failures: SignatureFailures }> {
    return { failures: await this.signatures.upload(session.userId, body) };
  }
}
