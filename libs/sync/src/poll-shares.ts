import { Config, overShare } from '@ganglion/platform';
import type { Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';

/** A client has up to three, and may leave a few behind when it changes networks. */
const MAX_PER_DEVICE = 10;
const MAX_PER_USER = 100;

/** Every poll costs time whenever its user has news, so one device or user may have only so many on a replica. */
@Injectable()
export class PollShares {
  private readonly open = new Map<string, number>();

  constructor(private readonly config: Config) {}

  /** Throws the 429, or gives the function to call when the poll has ended. */
  take({ userId, deviceId }: Session): () => void {
    const device = `${userId} ${deviceId}`;
    const isOver = (this.open.get(device) ?? 0) >= MAX_PER_DEVICE || (this.open.get(userId) ?? 0) >= MAX_PER_USER;
    if (isOver && this.config.settings.rate_limit.enabled) throw overShare('long_polls');
    this.add([userId, device], 1);
    return () => this.add([userId, device], -1);
  }

  private add(keys: readonly string[], step: number): void {
    for (const key of keys) {
      const count = (this.open.get(key) ?? 0) + step;
      if (count > 0) this.open.set(key, count);
      else this.open.delete(key);
    }
  }
}
