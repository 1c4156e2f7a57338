import { jsonObject, validate } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import type { Session } from '../../devices/session.ts';
import { AuthSessions, foreignSession, unknownSession } from './auth-sessions.ts';
import { authHeader, authSchema, type Remember } from './interactive-auth.ts';
import { Passwords, type NewPassword } from './passwords.ts';

/** Room for 5,000 device IDs. A client that sends more has to repeat it. */
const MAX_REMEMBERED_BYTES = 64 * 1024;
/** Anybody can start a session without a login, and needs room only for a few names. */
const MAX_ANONYMOUS_BYTES = 4 * 1024;

/** A route that uses user-interactive authentication. */
export interface AuthRoute<Fields> {
  /** It is stored with the session, so it must not change. */
  readonly name: string;
  readonly body: z.ZodType<Fields> & { readonly shape: object };
  /** The optional field of `body` that holds a new password. Only its hash is remembered. */
  readonly password?: NoInfer<keyof Fields>;
}

export interface AuthRequest<Fields> {
  readonly fields: Fields;
  readonly auth: JsonObject | undefined;
  readonly password: NewPassword | undefined;
  readonly remember: Remember;
}

const withAuth = z.object({ auth: authSchema });
const remembered = z.object({ scope: z.string(), fields: jsonObject, passwordHash: z.string().optional() });
type Remembered = z.infer<typeof remembered>;

/** Completes a request with the parameters that earlier ones of its session gave, since some clients send only `auth`. */
@Injectable()
export class AuthRequests {
  constructor(
    private readonly sessions: AuthSessions,
    private readonly passwords: Passwords,
  ) {}

  /** Of each parameter, the latest value counts. */
  async read<Fields>(route: AuthRoute<Fields>, body: JsonObject, caller?: Session): Promise<AuthRequest<Fields>> {
    const { auth } = validate(withAuth, body);
    const scope = `${route.name} ${caller?.deviceSerial ?? ''}`;
    const given = Object.entries(body).filter(
      ([name, value]) => Object.hasOwn(route.body.shape, name) && value !== null,
    );
    const earlier = await this.recall(auth, scope, given.length === 0);
    const merged = { ...earlier?.fields, ...Object.fromEntries(given) };
    const fields = validate(route.body, merged);

    const typed = given.find(([name]) => name === route.password)?.[1];
    const hash = earlier?.passwordHash;
    const password = typeof typed === 'string' ? typed : hash === undefined ? undefined : { hash };
    const remember = async (): Promise<Remembered> => {
      const kept = Object.fromEntries(Object.entries(merged).filter(([name]) => name !== route.password));
      const maxBytes = caller === undefined ? MAX_ANONYMOUS_BYTES : MAX_REMEMBERED_BYTES;
      return {
        scope,
        fields: Buffer.byteLength(JSON.stringify(kept)) > maxBytes ? {} : kept,
        passwordHash: password === undefined ? undefined : await this.passwords.hash(password),
      };
    };
    return { fields, auth, password, remember };
  }

  /** A request with parameters of its own may need no authentication, so its session is judged later, if at all. */
  private async recall(auth: JsonObject | undefined, scope: string, isBare: boolean): Promise<Remembered | undefined> {
    const { session: id } = validate(authHeader, auth ?? {});
    if (id === undefined) return undefined;
    const session = await this.sessions.find(id);
    const earlier = remembered.safeParse(session?.parameters).data;
    if (earlier?.scope === scope) return earlier;
    if (isBare && session === undefined) throw unknownSession();
    if (isBare && earlier !== undefined) throw foreignSession();
    return undefined;
  }
}
