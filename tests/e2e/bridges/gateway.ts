import { randomUUID } from 'node:crypto';
import type { Client } from '../../harness/client.ts';
import { until } from '../../harness/until.ts';
import { Listener, type Call } from './listener.ts';

export const pushkeyOf = ({ body }: Call): string => body.notification.devices[0].pushkey;

/** A push gateway. */
export class Gateway extends Listener {
  /** Sets a pusher, and gives its key. */
  async enrol(user: Client, data: object = {}): Promise<string> {
    const pushkey = randomUUID();
    const names = { app_id: 'test.app', app_display_name: 'App', device_display_name: 'Phone', lang: 'en' };
    const url = `${this.url}/_matrix/push/v1/notify`;
    await user.post('/pushers/set', { kind: 'http', pushkey, ...names, data: { url, ...data } });
    return pushkey;
  }

  attempts(pushkey: string): Call[] {
    return this.calls.filter((call) => pushkeyOf(call) === pushkey);
  }

  taken(pushkey: string): any[] {
    return this.attempts(pushkey).flatMap(({ status, body }) => (status === 200 ? body.notification : []));
  }

  eventIds(pushkey: string): string[] {
    return this.taken(pushkey).flatMap((notification) => notification.event_id ?? []);
  }

  notification(pushkey: string, eventId: string): Promise<any> {
    return until('a notification', () => this.taken(pushkey).find((each) => each.event_id === eventId));
  }

  shows(pushkey: string, unread: number): Promise<unknown> {
    const details = () => JSON.stringify(this.taken(pushkey));
    return until(`a badge of ${unread}`, () => this.taken(pushkey).at(-1)?.counts.unread === unread, details);
  }
}
