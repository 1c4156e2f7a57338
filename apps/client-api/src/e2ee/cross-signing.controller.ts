import { CrossSigning, crossSigningKey, Signatures, type SignatureFailures } from '@ganglion/encryption';
import {
  CLIENT_UNSTABLE,
  CLIENT_V3,
  JsonBody,
  jsonMap,
  jsonObject,
  missingParam,
  optional,
  Post,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { AuthRequests, Caller, CrossSigningResets, RateLimited, Reauthentication, type Session } from '@ganglion/users';
import { Controller } from '@nestjs/common';
import { z } from 'zod';
import { userId, type Empty } from '../params.ts';

const keys = z.object({
  master_key: optional(crossSigningKey('master')),
  self_signing_key: optional(crossSigningKey('self_signing')),
  user_signing_key: optional(crossSigningKey('user_signing')),
});
const UPLOAD_KEYS = { name: 'cross_signing', body: keys };
const signedKeys = jsonMap(userId, jsonMap(z.string(), jsonObject));

/** matrix-js-sdk still has the path from before Matrix v1.1. */
@Controller([`${CLIENT_V3}/keys`, `${CLIENT_UNSTABLE}/keys`])
export class CrossSigningController {
  constructor(
    private readonly crossSigning: CrossSigning,
    private readonly signatures: Signatures,
    private readonly reauthentication: Reauthentication,
    private readonly requests: AuthRequests,
    private readonly resets: CrossSigningResets,
  ) {}

  @Post('device_signing/upload')
  @RateLimited('keys')
  async uploadKeys(@Caller() session: Session, @JsonBody(jsonObject) body: JsonObject): Promise<Empty> {
    const { fields, auth, remember } = await this.requests.read(UPLOAD_KEYS, body, session);
    // Uploading nothing succeeds, which would tell a client that relies on its session that its keys are stored.
    if (auth?.['session'] !== undefined && Object.keys(fields).length === 0) throw missingParam('master_key');
    const upload = {
      master: fields.master_key,
      self_signing: fields.self_signing_key,
      user_signing: fields.user_signing_key,
    };
    // The password is given for these keys, and for no others.
    const purpose = `cross-signing ${Object.values(upload)
      .map((key) => key?.digest)
      .join()}`;
    await this.crossSigning.upload(session.userId, upload, (action) =>
      session.oauthScope === undefined
        ? this.reauthentication.protectUnlessService(session, purpose, auth, action, remember)
        : this.resets.protect(session.userId, action),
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
