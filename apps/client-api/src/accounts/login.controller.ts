import { PasswordLogin } from '@ganglion/accounts';
import { Caller, Public, RateLimited, Sessions, type Session } from '@ganglion/devices';
import {
  CLIENT_V3,
  forbidden,
  JsonBody,
  MatrixError,
  missingParam,
  optional,
  Post,
  ServerIdentity,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import type { Empty } from '../params.ts';
import { deviceFields, type LoginResponse } from './device-fields.ts';

const PASSWORD = 'm.login.password';

const loginBody = z.object({
  type: z.string(),
  identifier: optional(z.object({ type: z.string(), user: optional(z.string()) })),
  user: optional(z.string()),
  medium: optional(z.string()),
  password: optional(z.string()),
  ...deviceFields,
});
type LoginBody = z.infer<typeof loginBody>;

function userOf({ identifier, user, medium }: LoginBody): string {
  const type = identifier?.type ?? (medium === undefined ? 'm.id.user' : 'm.id.thirdparty');
  if (type === 'm.id.thirdparty' || type === 'm.id.phone') throw forbidden('No account has that address');
  if (type !== 'm.id.user') throw new MatrixError(400, 'M_UNKNOWN', 'Unknown type of identifier');
  const name = identifier?.user ?? user;
  if (name === undefined) throw missingParam('identifier.user');
  return name;
}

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
  async logIn(@JsonBody(loginBody) body: LoginBody): Promise<LoginResponse> {
    if (body.type !== PASSWORD) throw new MatrixError(400, 'M_UNKNOWN', 'Unknown type of login');
    if (body.password === undefined) throw missingParam('password');
    const userId = await this.passwordLogin.check(userOf(body), body.password);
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
