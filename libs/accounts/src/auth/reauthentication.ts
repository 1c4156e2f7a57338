import type { Session } from '@ganglion/devices';
import { sha256 } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { InteractiveAuth } from './interactive-auth.ts';
import { PasswordLogin } from './password-login.ts';

/** Asks a user who is logged in for their password before a step that a stolen access token must not allow. */
@Injectable()
export class Reauthentication {
  constructor(
    private readonly interactiveAuth: InteractiveAuth,
    private readonly passwordLogin: PasswordLogin,
  ) {}

  /**
   * Throws the 401 that asks for the password until `auth` has it. A session serves one device and one purpose, which
   * is any text that names the request and what it acts on.
   */
  protect<T>(
    { userId, deviceSerial }: Session,
    purpose: string,
    auth: JsonObject | undefined,
    action: () => Promise<T>,
  ): Promise<T> {
    const flows = [[this.passwordLogin.stageFor(userId)]];
    const requirement = { purpose: `${deviceSerial}:${sha256(purpose)}`, userId, flows };
    return this.interactiveAuth.protect(requirement, auth, () => action());
  }

  /** For the steps that the spec lets an application service take unasked. */
  protectUnlessService<T>(
    session: Session,
    purpose: string,
    auth: JsonObject | undefined,
    action: () => Promise<T>,
  ): Promise<T> {
    return session.appServiceId === undefined ? this.protect(session, purpose, auth, action) : action();
  }
}
