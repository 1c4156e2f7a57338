import { authSchema, Deactivation, PasswordChanges, Reauthentication } from '@ganglion/accounts';
import { Caller, GuestsAllowed, MaybeCaller, RateLimited, type Session } from '@ganglion/devices';
import { CLIENT_V3, JsonBody, MatrixError, optional, Post } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import type { Empty } from '../params.ts';
import { newPassword } from './fields.ts';

const passwordBody = z.object({ auth: authSchema, new_password: newPassword, logout_devices: optional(z.boolean()) });
const deactivateBody = z.object({ auth: authSchema, erase: optional(z.boolean()), id_server: optional(z.string()) });

@Controller(`${CLIENT_V3}/account`)
export class AccountController {
  constructor(
    private readonly passwordChanges: PasswordChanges,
    private readonly reauthentication: Reauthentication,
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
  async setPassword(
    @Caller() session: Session | undefined,
    @JsonBody(passwordBody) body: z.infer<typeof passwordBody>,
  ): Promise<Empty> {
    if (session?.isGuest) throw new MatrixError(403, 'M_GUEST_ACCESS_FORBIDDEN', 'Guests have no password');
    const change = { password: body.new_password, logOut: body.logout_devices ?? true, auth: body.auth };
    await (session ? this.passwordChanges.change(session, change) : this.passwordChanges.reset(change));
    return {};
  }

  @Post('deactivate')
  @RateLimited('account')
  async deactivate(
    @Caller() session: Session,
    @JsonBody(deactivateBody, { mayBeEmpty: true }) body: z.infer<typeof deactivateBody>,
  ): Promise<JsonObject> {
    await this.reauthentication.protect(session, 'deactivate', body.auth, () =>
      this.deactivation.deactivate(session.userId, body.erase ?? false),
    );
    // This server binds nothing at identity servers, so it has nothing to unbind unless the client names one.
    return { id_server_unbind_result: body.id_server === undefined ? 'success' : 'no-support' };
  }
}
