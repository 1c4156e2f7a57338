import { PasswordLogin } from '@ganglion/accounts';
import { Caller, Public, RateLimited, Sessions, type Session } from '@ganglion/devices';
import { CLIENT_V3, jsonObject, JsonBody, MatrixError, Post, ServerIdentity } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import type { Empty } from '../params.ts';
import { deviceFields, type LoginResponse } from './device-fields.ts';

const PASSWORD = 'm.login.password';

const loginBody = z.object({
  type: z.string(),
  ...deviceFields,
});
type LoginBody = z.infer<typeof loginBody>;

@Controller(CLIENT_V3)
export class LoginController {
  constructor(
    private readonly passwordLogin: PasswordLogin,
    private readonly sessions: Sessions,
    private readonly identity: ServerIdentity,
  ) {}

  @Get('login')
  @Public()
  flows(): JsonObject {
    return { flows: [{ type: PASSWORD }] };
  }

  @Post('login')
  @Public()
  @RateLimited('login')
  async logIn(
    @JsonBody(loginBody) body: LoginBody,
    @JsonBody(jsonObject) credentials: JsonObject,
  ): Promise<LoginResponse> {
    if (body.type !== PASSWORD) throw new MatrixError(400, 'M_UNKNOWN', 'Unknown type of login');
    const { userId } = await this.passwordLogin.check(credentials);
    const { accessToken, deviceId } = await this.sessions.logIn(
      userId,
      body.device_id,
      body.initial_device_display_name,
    );
    return { user_id: userId, home_server: this.identity.serverName, access_token: accessToken, device_id: deviceId };
  }

  @Post('logout')
  async logOut(@Caller() session: Session): Promise<Empty> {
    await this.sessions.logOut(session);
    return {};
  }

  @Post('logout/all')
  async logOutEverywhere(@Caller() session: Session): Promise<Empty> {
    await this.sessions.logOutEverywhere(session.userId);
    return {};
  }

  @Get('account/whoami')
  whoAmI(@Caller() session: Session): JsonObject {
    return { user_id: session.userId, device_id: session.deviceId, is_guest: false };
  }
}
