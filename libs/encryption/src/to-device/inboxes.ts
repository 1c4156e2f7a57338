import { Cache, Database, LogFollower, Metrics } from '@ganglion/platform';
import type { Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { ALL_DEVICES, TO_DEVICE_SENT } from './entries.ts';
import { InboxReader, type InboxMessage } from './inbox-reader.ts';

const MAX_USERS = 100_000;

interface Activity {
  /** No message has arrived after this position. */
  arrivedUpTo: number;
  /** Every message up to this position has been deleted. */
  emptyUpTo: number;
}

/** Reads devices' messages, and remembers which inboxes are empty so that most syncs need no query. */
@Injectable()
export class Inboxes {
  private readonly activity: Cache<Map<string, Activity>>;
  private readonly reader: InboxReader;

  constructor(
    db: Database,
    private readonly follower: LogFollower,
    metrics: Metrics,
  ) {
    this.reader = new InboxReader(db, metrics);
    this.activity = new Cache(metrics, 'inboxes', { max: MAX_USERS });
    follower.subscribe(TO_DEVICE_SENT, {
      apply: ({ recipients }, position) => {
        for (const [userId, deviceIds] of recipients) {
          for (const [deviceId, activity] of this.activity.peek(userId) ?? []) {
            if (deviceIds.includes(deviceId) || deviceIds.includes(ALL_DEVICES)) activity.arrivedUpTo = position;
          }
        }
      },
      reset: () => this.activity.clear(),
    });
  }

  /** Deletes the messages up to `acknowledged`, and gives the oldest of those that remain, up to `upTo`. */
  async read(session: Session, acknowledged: number, upTo: number): Promise<InboxMessage[]> {
    const activity = this.activityOf(session);
    if (activity.arrivedUpTo <= activity.emptyUpTo) return [];
    const messages = await this.reader.read({ deviceSerial: session.deviceSerial, acknowledged, upTo });
    if (messages.length === 0) activity.emptyUpTo = Math.max(activity.emptyUpTo, upTo);
    return messages;
  }

  private activityOf({ userId, deviceId }: Session): Activity {
    const known = this.activity.get(userId);
    const devices = known ?? new Map<string, Activity>();
    let activity = devices.get(deviceId);
    if (activity === undefined) {
      activity = { arrivedUpTo: this.follower.position, emptyUpTo: -1 };
      devices.set(deviceId, activity);
      if (known) this.activity.resize(userId, devices);
      else this.activity.set(userId, devices);
    }
    return activity;
  }
}
