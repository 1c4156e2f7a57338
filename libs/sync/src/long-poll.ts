import type { Session } from '@ganglion/users';

/**
 * Kinds of change that some polls have no use for. `messages` are a room's events other than changes of membership, and
 * `activity` is typing and other users' receipts.
 */
export type News = 'messages' | 'activity' | 'presence';

/** One waiting request. A wake-up that comes while it is busy is kept for its next wait. */
export class LongPoll {
  private woken = false;
  private over = false;
  private abandoned = false;
  private resume: (() => void) | undefined;
  private readonly timer: NodeJS.Timeout;

  constructor(
    readonly session: Session,
    timeoutMs: number,
    /** A room to hear of even if the user is not in it. */
    readonly peek?: string,
    readonly ignores: readonly News[] = [],
  ) {
    this.timer = setTimeout(() => this.end(), timeoutMs);
  }

  /** Whether the request is to be answered now, even with nothing. */
  get isOver(): boolean {
    return this.over;
  }

  /** Whether the client has gone, so that nobody would read another attempt. */
  get isAbandoned(): boolean {
    return this.abandoned;
  }

  wake(): void {
    this.woken = true;
    this.resume?.();
  }

  end(): void {
    clearTimeout(this.timer);
    this.over = true;
    this.wake();
  }

  abandon(): void {
    this.abandoned = true;
    this.end();
  }

  async wait(): Promise<void> {
    if (!this.woken) await new Promise<void>((resolve) => (this.resume = resolve));
    this.resume = undefined;
    this.woken = false;
  }
}
