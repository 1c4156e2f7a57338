import { CLIENT_V1, CLIENT_V3, JsonBody, jsonObject, MatrixError, Post, validate } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import {
  authSchema,
  Caller,
  CallingService,
  EvenIfLocked,
  GuestsAllowed,
  JWT_TYPE,
  JwtLogin,
  LoginTokens,
  PASSWORD_TYPE,
  PasswordLogin,
  Providers,
  Public,
  RateLimited,
  SERVICE_TYPE,
  ServiceLogin,
  Sessions,
  type FindService,
  type Session,
} from '@ganglion/users';
import { Controller, Get, Req } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { Empty } from '../params.ts';
import { deviceFields } from './fields.ts';
import { Logins, tokensResponse, type LoginResponse, type ProvedAccount, type TokensResponse } from './logins.ts';

const LOGIN_TOKEN_TYPE = 'm.login.token';

const loginBody = deviceFields.extend({ type: z.string() });
const tokenLoginBody = z.object({ token: z.string() });
const getTokenBody = z.object({ auth: authSchema });
const refreshBody = z.object({ refresh_token: z.string() });

@Controller()
export class LoginController {
  constructor(
    private readonly passwordLogin: PasswordLogin,
    private readonly loginTokens: LoginTokens,
    private readonly serviceLogin: ServiceLogin,
    private readonly jwtLogin: JwtLogin,
    private readonly providers: Providers,
    private readonly logins: Logins,
    private readonly sessions: Sessions,
  ) {}

  @Get(`${CLIENT_V3}/login`)
  @Public()
  flows(): JsonObject {
    const [sso, issuesTokens, takesJwts] = [this.providers.flows, this.loginTokens.offered, this.jwtLogin.offered];
    const byToken = { type: LOGIN_TOKEN_TYPE, get_login_token: issuesTokens || undefined };
    return {
      flows: [
        { type: PASSWORD_TYPE },
        ...sso,
        ...(issuesTokens || takesJwts || sso.length > 0 ? [byToken] : []),
        ...(takesJwts ? [{ type: JWT_TYPE }] : []),
        ...(this.serviceLogin.offered ? [{ type: SERVICE_TYPE }] : []),
      ],
    };
  }

  @Post(`${CLIENT_V3}/login`)
  @Public()
  @RateLimited('login')
  async logIn(
    @JsonBody(jsonObject) body: JsonObject,
    @Req() request: FastifyRequest,
    @CallingService() service: FindService,
  ): Promise<LoginResponse> {
    const { type, ...device } = validate(loginBody, body);
    return this.logins.logIn(await this.accountProvedBy(type, body, service), device, request);
  }

  @Post(`${CLIENT_V1}/login/get_token`)
  @RateLimited('account')
  async getToken(
    @Caller() session: Session,
    @JsonBody(getTokenBody, { mayBeEmpty: true }) { auth }: z.infer<typeof getTokenBody>,
  ): Promise<JsonObject> {
    const { token, lifetimeMs } = await this.loginTokens.issue(session, auth);
    return { login_token: token, expires_in_ms: lifetimeMs };
  }

  @Post(`${CLIENT_V3}/refresh`)
  @Public()
  @RateLimited('login')
  async refresh(@JsonBody(refreshBody) body: z.infer<typeof refreshBody>): Promise<TokensResponse> {
    return tokensResponse(await this.sessions.refresh(body.refresh_token));
  }

  @Post(`${CLIENT_V3}/logout`)
  @EvenIfLocked()
  @GuestsAllowed()
  async logOut(@Caller() session: Session): Promise<Empty> {
    await this.sessions.logOut(session);
    return {};
  }

  @Post(`${CLIENT_V3}/logout/all`)
  @EvenIfLocked()
  @GuestsAllowed()
  async logOutEverywhere(@Caller() session: Session): Promise<Empty> {
    await this.sessions.logOutEverywhere(session.userId);
    return {};
  }

  /** A login token needs no second factor, since one was asked for before it was given out. */
  private async accountProvedBy(type: string, body: JsonObject, service: FindService): Promise<ProvedAccount> {
    if (type === SERVICE_TYPE) return this.serviceLogin.check(service(), body);
    if (type === PASSWORD_TYPE) return { ...(await this.passwordLogin.check(body)), isSingleFactor: true };
    if (type !== LOGIN_TOKEN_TYPE && type !== JWT_TYPE)
      throw new MatrixError(400, 'M_UNKNOWN', 'Unknown type of login');
    const { token } = validate(tokenLoginBody, body);
    return type === JWT_TYPE || this.jwtLogin.isMeant(token)
      ? { ...(await this.jwtLogin.check(token)), isSingleFactor: true }
      : this.loginTokens.redeem(token);
  }
}
