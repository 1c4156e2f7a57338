import { Inboxes } from '@ganglion/encryption';
import { JsonText } from '@ganglion/platform';
import type { Token } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import type { Stretch } from '../sync-window.ts';

@Injectable()
export class ToDeviceSection {
  constructor(private readonly inboxes: Inboxes) {}

  /** Deletes what the token acknowledges. `inbox` goes into the token that is to acknowledge these events. */
  async build(
    { session, upTo }: Stretch,
    token: Token | undefined,
    limit?: number,
  ): Promise<{ events: JsonText[]; inbox: Token['inbox'] }> {
    const { deviceSerial } = session;
    // A token from beyond the head, or that was given to another device, says nothing of what this one has received.
    const acknowledged =
      token?.inbox?.deviceSerial === deviceSerial && token.position <= upTo ? token.inbox : undefined;
    const messages = (await this.inboxes.read(session, acknowledged?.position ?? 0, upTo)).slice(0, limit);
    const last = messages.at(-1);
    return {
      events: messages.map(({ json }) => new JsonText(json)),
      // Later tokens repeat it, since a failover may undo the deletion.
      inbox: last ? { deviceSerial, position: last.position } : acknowledged,
    };
  }
}
