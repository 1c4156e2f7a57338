import { PASSWORD, type Client } from '../../../harness/client.ts';
import { until } from '../../../harness/until.ts';
import type { Worker } from '../../../harness/worker.ts';
import { unique } from '../../accounts/setting.ts';
import { unescaped, type Browser, type Visit } from '../../sso/browser.ts';
import type { OAuthSetting } from '../setting.ts';

export const HOSTILE = '"><img src=x>';
export const NEW_PASSWORD = 'quite another phrase';

export const newAddress = (): string => `${unique('mail')}@example.test`;

/** The status, and each error by its field. That of the whole page is `alert`. */
export function faultsOf({ status, text }: Visit): Record<string, string | number> {
  const errors = [...text.matchAll(/id="(?:(\w+)-error|alert)"[^>]*>([^<]+)</g)];
  return { status, ...Object.fromEntries(errors.map(([, name = 'alert', error]) => [name, unescaped(error!)])) };
}

export const titleOf = ({ text }: Visit): string => unescaped(/<h1>(.*?)<\/h1>/.exec(text)![1]!);

export function inputOf({ text }: Visit, name: string): string | undefined {
  return new RegExp(`<input name="${name}"[^>]*>`).exec(text)?.[0];
}

export async function send(
  browser: Browser,
  target: string | URL,
  fields: Record<string, string> = {},
): Promise<Visit> {
  return browser.submit(await browser.open(target), fields);
}

/** Whom the account pages take the browser for. */
export async function userAt(browser: Browser): Promise<string | undefined> {
  return /Signed in as <strong>(.*?)</.exec((await browser.open('/account')).text)?.[1];
}

export function logsInWith({ cluster }: OAuthSetting, user: string, password = PASSWORD): Promise<string> {
  return cluster.anonymous.outcome('POST', '/login', { type: 'm.login.password', user, password });
}

export async function userWithAddress({ cluster }: OAuthSetting): Promise<{ user: Client; email: string }> {
  const [user, email] = [await cluster.user(), newAddress()];
  const insert = 'insert into email_addresses (address, user_id, validated_at, added_at) values ($1, $2, now(), now())';
  await cluster.sql(insert, [email, user.userId]);
  return { user, email };
}

export async function linkTo({ mailbox }: OAuthSetting, address: string): Promise<URL> {
  return (await until('an email', () => mailbox.for(address).at(-1))).link;
}

export async function ageSignIns({ cluster }: OAuthSetting, { userId }: Client): Promise<void> {
  await cluster.sql("update browser_sessions set signed_in_at = now() - interval '1 hour' where user_id = $1", [
    userId,
  ]);
}

/** A replica with other settings, for the tests of one suite. */
export function useReplica({ cluster }: OAuthSetting, env: NodeJS.ProcessEnv): Worker[] {
  const replicas: Worker[] = [];
  beforeAll(async () => void replicas.push(await cluster.worker('client-api', env).start()));
  afterAll(() => replicas[0]?.stop('SIGKILL'));
  return replicas;
}
