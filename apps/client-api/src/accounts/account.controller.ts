import {
  boundedString,
  CLIENT_V3,
  JsonBody,
  jsonObject,
  MatrixError,
  missingParam,
  optional,
  Post,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import {
  AuthRequests,
  Caller,
  Deactivation,
  GuestsAllowed,
  MaybeCaller,
  PasswordChanges,
  RateLimited,
  Reauthentication,
  type Session,
} from '@ganglion/users';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import type { Empty } from '../params.ts';
import { newPassword } from './fields.ts';

const SET_PASSWORD = {
  name: 'password',
  body: z.object({ new_password: optional(newPassword), logout_devices: optional(z.boolean()) }),
  password: 'new_password',
} as const;
const DEACTIVATE = {
  name: 'deactivate',
  body: z.object({ erase: optional(z.boolean()), id_server: optional(boundedString(1024)) }),
};

@Controller(`${CLIENT_V3}/account`)
export class AccountController {
  constructor(
    private readonly passwordChanges: PasswordChanges,
    private readonly reauthentication: Reauthentication,
    private readonly requests: AuthRequests,
    private readonly deactivation: Deactivation,
  ) {}

  @Get('whoami')
  @GuestsAllowed()
  whoAmI(@Caller() session: Session): JsonObject {
    return { user_id: session.userId, device_id: session.deviceId || undefined, is_guest: session.isGuest };
  }

  @Post('password')
  @MaybeCaller()
  @RateLimited('account')
  async setPassword(@Caller() session: Session | undefined, @JsonBody(jsonObject) body: JsonObject): Promise<Empty> {
    if (session?.isGuest) throw new MatrixError(403, 'M_GUEST_ACCESS_FORBIDDEN', 'Guests have no password');
    const { fields, password, auth, remember } = await this.requests.read(SET_PASSWORD, body, session);
    if (password === undefined) throw missingParam('new_password');
    const change = { password, logOut: fields.logout_devices ?? true, auth, remember };
    await (session ? this.passwordChanges.change(session, change) : this.passwordChanges.reset(change));
    return {};
  }

  @Post('deactivate')
  @RateLimited('account')
  async deactivate(
    @Caller() session: Session,
    @JsonBody(jsonObject, { mayBeEmpty: true }) body: JsonObject,
  ): Promise<JsonObject> {
    const { fields, auth, remember } = await this.requests.read(DEACTIVATE, body, session);
    const deactivate = (): Promise<void> => this.deactivation.deactivate(session.userId, fields.erase ?? false);
    await this.reauthentication.protect(session, 'deactivate', auth, deactivate, remember);
    // This server binds nothing at identity servers, so it has nothing to unbind unless the client names one.
    return { id_server_unbind_result: fields.id_server === undefined ? 'success' : 'no-support' };
  }
}
