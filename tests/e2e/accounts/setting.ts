import { createHmac, randomUUID } from 'node:crypto';
import { Client, PASSWORD, type Answer } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import type { Worker } from '../../harness/worker.ts';
import type { Mailbox } from './mailbox.ts';

export const SHARED_SECRET = 'known to the operator';
export const CONFIGURED_TOKEN = 's3cret!#pass';
export const PUBLIC_URL = 'https://matrix.example.test';

/** What the suites share: one cluster, and more `client-api` workers on its stores with other settings. */
export interface Setting {
  cluster: Cluster;
  mailbox: Mailbox;
  /** Has the defaults: no registration, guests, email or shared secret. Nor does it give login tokens. */
  closed: Worker;
  /** Its tokens last a second at most. To register, it wants `CONFIGURED_TOKEN` and an email address. */
  strict: Worker;
}

export const unique = (prefix: string): string => `${prefix}-${randomUUID().slice(0, 8)}`;

export function passwordAuth(user: string, password = PASSWORD): object {
  return { type: 'm.login.password', identifier: { type: 'm.id.user', user }, password };
}

export const whoAmI = (client: Client): Promise<string> => client.outcome('GET', '/account/whoami');

/** The outcome of a request with this token on each replica of each tier. It also fills their caches. */
export async function everywhere({ clientApis, syncs }: Cluster, client: Client): Promise<string> {
  const outcomes = await Promise.all([
    ...clientApis.map((worker) => whoAmI(client.via(worker))),
    ...syncs.map((worker) => client.via(worker).outcome('GET', '/sync')),
  ]);
  return [...new Set(outcomes)].join(' and ');
}

export const LOGGED_OUT = '401 M_UNKNOWN_TOKEN';

export function signRegistration(nonce: string, username: string, admin: boolean, secret = SHARED_SECRET): object {
  const signed = `${nonce}\0${username}\0${PASSWORD}\0${admin ? 'admin' : 'notadmin'}`;
  return { nonce, username, password: PASSWORD, admin, mac: createHmac('sha1', secret).update(signed).digest('hex') };
}

export async function newAdmin({ anonymous, url }: Cluster): Promise<Client> {
  const { nonce } = await anonymous.get('/_synapse/admin/v1/register');
  return new Client(
    url,
    await anonymous.post('/_synapse/admin/v1/register', signRegistration(nonce, unique('admin'), true)),
  );
}

export function submitForm(client: Client, target: string, fields: Record<string, string> = {}): Promise<Answer> {
  const headers = { 'content-type': 'application/x-www-form-urlencoded' };
  return client.request('POST', target, new URLSearchParams(fields).toString(), headers);
}

/** The path of the link in the latest email to an address. */
export function linkFor({ mailbox }: Setting, address: string): string {
  const { pathname, search } = mailbox.for(address).at(-1)!.link;
  return pathname + search;
}

export async function requestEmail({ cluster }: Setting, route: string, email: string) {
  const secret = { client_secret: randomUUID() };
  const { sid } = await cluster.anonymous.post(`${route}/email/requestToken`, { ...secret, email, send_attempt: 1 });
  return { sid, ...secret };
}

export async function userWithEmail(setting: Setting): Promise<{ user: Client; email: string }> {
  const [user, email] = [await setting.cluster.user(), `${unique('mail')}@example.test`];
  const proof = await requestEmail(setting, '/account/3pid', email);
  await setting.cluster.anonymous.get(linkFor(setting, email));
  await user.post('/account/3pid/add', { ...proof, auth: passwordAuth(user.userId) });
  return { user, email };
}
