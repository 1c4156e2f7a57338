import { Database, MatrixError, NOW, randomSecret, sha256 } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { Challenge, Identity } from './provider-client.ts';
import type { Provider } from './providers.ts';

/** What a user signs on for. */
export type Goal = AppGoal | BrowserGoal;

export type AppGoal =
  | { readonly kind: 'login'; readonly redirectUrl: string }
  | { readonly kind: 'reauthentication'; readonly session: string; readonly userId: string };

/** A sign-in to the account pages. Only the browser whose form token hashes to `browser` may finish it. */
export interface BrowserGoal {
  readonly kind: 'browser';
  readonly browser: string;
  readonly next: string;
}

/** What the server waits for. */
interface Waiting {
  /** A provider's answer. `providerIds` begins with that provider, and goes on with those still to be asked. */
  callback: Omit<Challenge, 'state'> & { goal: Goal; providerIds: string[]; identities: Identity[] };
  /** The user's yes. */
  confirmation: { goal: AppGoal; userId: string };
  /** The browser's arrival at the account pages, whose host may not be the callback's. */
  arrival: { goal: BrowserGoal; userId: string };
}

export interface Cookie {
  readonly name: string;
  readonly value: string;
  readonly maxAge: number;
  readonly secure: boolean;
}

export type Cookies = Readonly<Record<string, string | undefined>>;

/** Each step has its own, so that logins in two tabs do not undo each other. */
export const cookieNameFor = (secret: string): string => `ganglion_sso_${sha256(secret).slice(0, 12)}`;

const noSuchStep = (): MatrixError =>
  new MatrixError(
    400,
    'M_UNKNOWN',
    'This login has expired, is over, or began in another browser. Start again from your app.',
  );

/** Sign-ons in progress. They are in Postgres, so each step may go to any replica, and only one can take it. */
@Injectable()
export class Steps {
  constructor(private readonly db: Database) {}

  async await<Kind extends keyof Waiting>(
    kind: Kind,
    step: Waiting[Kind],
    { check_cookie: isBound, grant_session_duration: maxAge, callback_url: url }: Provider,
    secret: string = randomSecret(),
  ): Promise<{ secret: string; cookie: Cookie }> {
    const value = randomSecret();
    await this.db.rows(sql`
      insert into sso_steps (hash, cookie_hash, step, expires_at) values (
        ${sha256(kind + secret)}, ${isBound ? sha256(value) : null}, ${JSON.stringify(step)},
        now() + ${maxAge} * interval '1 second'
      )
    `);
    return { secret, cookie: { name: cookieNameFor(secret), value, maxAge, secure: url.startsWith('https:') } };
  }

  async take<Kind extends keyof Waiting>(kind: Kind, secret: string, cookies: Cookies): Promise<Waiting[Kind]> {
    const [row] = await this.db.rows(sql<{ step: Waiting[Kind] }>`
      delete from sso_steps
      where hash = ${sha256(kind + secret)} and expires_at > now()
        and coalesce(cookie_hash = ${sha256(cookies[cookieNameFor(secret)] ?? '')}, true)
      returning step::json
    `);
    if (row) return row.step;
    throw noSuchStep();
  }

  /** The ID of the provider whose answer is awaited. The step is not taken. */
  async providerAsked(state: string): Promise<string> {
    const [row] = await this.db.rows(sql<{ step: Waiting['callback'] }>`
      select step::json from sso_steps where hash = ${sha256(`callback${state}`)}
    `);
    const id = row?.step.providerIds[0];
    if (id === undefined) throw noSuchStep();
    return id;
  }

  async deleteExpired(): Promise<void> {
    await this.db.builder.deleteFrom('sso_steps').where('expires_at', '<=', NOW).execute();
  }
}
