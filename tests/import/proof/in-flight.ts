import { arrival, joinVia } from '../../e2e/federation/rooms.ts';
import type { Client } from '../../harness/client.ts';
import { until } from '../../harness/until.ts';
import type { World } from './world.ts';

/** What is on its way between the two servers when Synapse stops. Its users are kept out of the differential test. */
export class InFlight {
  private here!: Client;
  private there!: Client;
  private roomId = '';
  private unsent = '';
  private undelivered = '';

  async prepare({ site }: World): Promise<void> {
    [this.here, this.there] = await Promise.all([site.synapse.user(), site.peer.user()]);
    this.roomId = await this.here.createRoom();
    await joinVia(this.there, this.roomId, site);
    await arrival(this.there, this.roomId, await this.here.say(this.roomId, 'sent'));
  }

  /** For when Synapse cannot reach the peer. */
  async sendFromHere(): Promise<void> {
    this.unsent = await this.here.say(this.roomId, 'unsent');
    await this.here.sendToDevice(this.there, { body: 'unsent' });
  }

  /** For when no server runs on the site. */
  async sendFromThere(): Promise<void> {
    this.undelivered = await this.there.say(this.roomId, 'undelivered');
  }

  async arrives(): Promise<void> {
    await arrival(this.there, this.roomId, this.unsent);
    await until('the to-device message', async () => (await this.there.sync()).to_device?.events.length);
    await arrival(this.here, this.roomId, this.undelivered);
  }
}
