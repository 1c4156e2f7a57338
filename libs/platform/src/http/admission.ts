import type { Counter, Histogram } from 'prom-client';
import type { Metrics } from '../metrics/metrics.ts';
import { refusalsIn } from './client-limits.ts';
import { FairQueue } from './fair-queue.ts';
import { overloaded, overShare, type MatrixError } from './matrix-error.ts';

/** How a request stands in its caller's share of the slots. */
export interface Share {
  /** How long `rate_limit.work` holds the caller back. */
  waitMs(): number;
  isFull(): boolean;
  /** Whether the request holds back only its own caller's, and is meant to. */
  mustKeepSlot(): boolean;
  take(): void;
  release(): void;
}

export interface Applicant {
  /** Tells one client's requests from another's. */
  readonly caller: string;
  readonly share?: Share;
  isGone(): boolean;
  /** Called only if the request must wait. */
  onGone(callback: () => void): void;
  /** `release` gives the slot back, and may be called more than once. */
  admit(release: () => void): void;
  refuse(error: MatrixError): void;
  /** Called in place of either for a client that has gone. */
  drop?: () => void;
}

interface Waiter {
  readonly caller: string;
  readonly applicant: Applicant;
  readonly arrivedAt: number;
}

interface Slot {
  /** The checks that it has been held through while nobody waited for the pool. */
  age: number;
  readonly share: Share | undefined;
}

/** What the admitted requests compete for. */
export interface Resources {
  readonly pool: { readonly busy: number; readonly waiting: number };
  /** The share of the time since the last call for which the event loop was busy. */
  loopUtilization(): number;
}

/** A request is refused on arrival if it would wait longer than this. */
export const MAX_EXPECTED_WAIT_MS = 10_000;
/** A long poll of 30 s that has waited this long is still answered within the 60 s that proxies allow. */
const MAX_WAIT_MS = 20_000;
/** The queue's pace is measured over at least the first, and at most the second. A short stall refuses nobody. */
const [MIN_PACE_MS, MAX_PACE_MS] = [5000, 10_000];

const CHECK_EVERY_MS = 10;
const IDLE_UTILIZATION = 0.5;
/** More turns of the event loop than a request's queries take. */
const MAX_SLOT_AGE = 25;

const isWithinShare = ({ share }: Applicant): boolean =>
  share === undefined || (!share.isFull() && share.waitMs() === 0);

/**
 * Bounds the requests that are at work, so that an overloaded worker finishes some in place of starting all. The others
 * wait here, where they cost nothing and a refusal wastes nothing.
 */
export class Admission {
  private readonly slots = new Set<Slot>();
  private readonly queue = new FairQueue<Waiter>();
  /** How many have left the queue for a slot since a moment at which it was not empty. */
  private pace = { since: 0, admitted: 0 };
  /** How many refused clients were asked to come back in each second that is still to come. */
  private readonly returning = new Map<number, number>();
  private checks: NodeJS.Timeout | undefined;
  private isAdmitting = false;
  private readonly waits: Histogram;
  private readonly refusals: Counter;

  constructor(
    private readonly capacity: number,
    private readonly resources: Resources,
    metrics: Metrics,
  ) {
    metrics.queue('admission', () => this.queue.size);
    metrics.gauge('admitted_requests', 'Requests that are at work, and so hold a slot.', () => this.slots.size);
    this.waits = metrics.histogram('admission_wait_seconds', 'How long the requests that had to wait for a slot did.');
    this.refusals = refusalsIn(metrics);
  }

  enter(applicant: Applicant): void {
    const { caller, share } = applicant;
    // While slots are free, those who wait do so for their own shares.
    const isNext = this.slots.size < this.capacity && !this.isAdmitting && this.queue.countOf(caller) === 0;
    if (isNext && isWithinShare(applicant)) {
      this.admit(applicant);
      return;
    }
    const expectedMs = Math.max(this.timeFor(this.queue.aheadOf(caller)), share?.waitMs() ?? 0);
    if (expectedMs > MAX_EXPECTED_WAIT_MS) this.refuse(applicant);
    else this.enqueue(applicant);
  }

  private admit(applicant: Applicant): void {
    const slot = { age: 0, share: applicant.share };
    slot.share?.take();
    this.slots.add(slot);
    applicant.admit(() => this.release(slot));
  }

  private refuse(applicant: Applicant): void {
    const { caller, share } = applicant;
    const waitMs = share?.waitMs() ?? 0;
    if (waitMs > 0) applicant.refuse(overShare('work', waitMs));
    else if (share && (share.isFull() || this.queue.countOf(caller) > this.capacity))
      applicant.refuse(overShare('slots'));
    else this.shed(applicant);
  }

  /** The backlog includes those who were sent away, or they would all be back before there is room for them. */
  private shed(applicant: Applicant): void {
    const now = performance.now();
    let backlog = this.queue.size;
    for (const [second, count] of this.returning) {
      if (second * 1000 < now) this.returning.delete(second);
      else backlog += count;
    }
    const error = overloaded(this.timeFor(backlog));
    const second = Math.round(now / 1000 + Number(error.headers['retry-after']));
    this.returning.set(second, (this.returning.get(second) ?? 0) + 1);
    this.refusals.inc({ limit: 'queue' });
    applicant.refuse(error);
  }

  private enqueue(applicant: Applicant): void {
    const waiter = { caller: applicant.caller, applicant, arrivedAt: performance.now() };
    this.queue.add(waiter);
    applicant.onGone(() => {
      if (this.queue.delete(waiter)) applicant.drop?.();
    });
    if (this.checks !== undefined) return;
    this.pace = { since: waiter.arrivedAt, admitted: 0 };
    this.resources.loopUtilization();
    this.checks = setInterval(() => this.check(), CHECK_EVERY_MS);
  }

  private release(slot: Slot): void {
    if (!this.slots.delete(slot)) return;
    slot.share?.release();
    this.admitSoon();
  }

  private admitSoon(): void {
    if (this.queue.size === 0 || this.isAdmitting) return;
    this.isAdmitting = true;
    // Woken polls get their turn first, and those who are admitted together share their loads.
    setImmediate(() => this.admitWaiters());
  }

  private admitWaiters(): void {
    this.isAdmitting = false;
    while (this.slots.size < this.capacity) {
      const waiter = this.queue.shift(({ applicant }) => isWithinShare(applicant));
      if (waiter === undefined) return;
      if (waiter.applicant.isGone()) {
        waiter.applicant.drop?.();
        continue;
      }
      this.pace.admitted += 1;
      this.waits.observe((performance.now() - waiter.arrivedAt) / 1000);
      this.admit(waiter.applicant);
    }
  }

  /** How long that many take to be admitted. Zero until the pace is known. */
  private timeFor(requests: number): number {
    const elapsed = performance.now() - this.pace.since;
    return elapsed < MIN_PACE_MS ? 0 : (requests * elapsed) / Math.max(this.pace.admitted, this.capacity);
  }

  /** Runs only while requests wait. */
  private check(): void {
    const now = performance.now();
    for (let next = this.queue.oldest; next && now - next.arrivedAt > MAX_WAIT_MS; next = this.queue.oldest) {
      this.queue.delete(next);
      this.refuse(next.applicant);
    }
    const { since, admitted } = this.pace;
    if (now - since > MAX_PACE_MS) this.pace = { since: (since + now) / 2, admitted: admitted / 2 };
    if (this.queue.size > 0) {
      this.reclaimSlots();
      // A share also comes free with time, and as answers are read.
      if (this.slots.size < this.capacity) this.admitSoon();
    } else {
      clearInterval(this.checks);
      this.checks = undefined;
    }
  }

  /**
   * A request that waits for another server, another worker or a thread is not at work, and what it waits for may be in
   * this queue. It is known by the resources that go unused, which spares every route from saying when it waits. It goes
   * on without a slot.
   */
  private reclaimSlots(): void {
    const { pool } = this.resources;
    const isIdle = this.resources.loopUtilization() < IDLE_UTILIZATION && pool.busy === 0;
    if (pool.waiting > 0) return;
    for (const slot of this.slots) {
      if (slot.share?.mustKeepSlot()) continue;
      slot.age += 1;
      if (slot.age > (isIdle ? 1 : MAX_SLOT_AGE)) this.release(slot);
    }
  }
}
