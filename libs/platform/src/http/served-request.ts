import type { FastifyReply, FastifyRequest } from 'fastify';
import type { PoolQueue } from '../database/pool-queue.ts';
import type { Pool } from '../database/pool.ts';
import { keyOfCaller, type CallerId } from '../limits/caller.ts';
import { inScope, type RequestScope } from '../limits/scope.ts';
import { BYTES_PER_MS, type PostpaidLimits } from '../limits/postpaid-limits.ts';
import type { Runtime } from '../process/run-process.ts';
import { Admission, MAX_EXPECTED_WAIT_MS } from './admission.ts';
import { CallerLoad, MAX_COUNTED_BYTES } from './caller-load.ts';
import { brokenBody, SMALL_BODY_BYTES, type ClientLimits } from './client-limits.ts';
import { isReadInPieces, longBodyOf, maxBodyBytes, maxBodyWeight } from './input.ts';
import { overShare } from './matrix-error.ts';

/** Enough to keep the pool busy, and to fill the batches of loads and of appends. */
const SLOTS_PER_CONNECTION = 8;
/** What any request costs, to be read, checked and answered. */
const BASE_COST_MS = 0.25;

const served = new WeakMap<FastifyRequest, ServedRequest>();

export const servedOf = (request: FastifyRequest): ServedRequest | undefined => served.get(request);

/** For a request that has its answer, or has begun to wait for news. Whatever more it does needs no slot. */
export function releaseSlot(request: FastifyRequest): void {
  served.get(request)?.rest(0);
}

/** For a caller that only its body could prove. The request waits its turn again, in that caller's shares. */
export async function serveAs(request: FastifyRequest, caller: CallerId): Promise<void> {
  await served.get(request)?.moveTo(caller);
}

function loopMeter(): () => number {
  let last = performance.eventLoopUtilization();
  return () => {
    const before = last;
    last = performance.eventLoopUtilization();
    return performance.eventLoopUtilization(last, before).utilization;
  };
}

/** What the requests of one process share. */
export class ServedRequests {
  readonly admission: Admission;
  private readonly loads = new Map<string, CallerLoad>();

  constructor(
    readonly runtime: Runtime,
    readonly limits: ClientLimits,
    private readonly work: PostpaidLimits,
    pool: Pool,
  ) {
    const { settings, metrics } = runtime;
    const resources = { pool: pool.queue, loopUtilization: loopMeter() };
    this.admission = new Admission(SLOTS_PER_CONNECTION * settings.database_pool_size, resources, metrics);
  }

  /** Throws if the caller has too many requests open, or would wait too long. */
  open(request: FastifyRequest, reply: FastifyReply, caller: CallerId): void {
    this.limits.assign(request.raw, caller);
    const waitMs = this.work.waitMs('work', keyOfCaller(caller));
    if (waitMs > MAX_EXPECTED_WAIT_MS) throw overShare('work', waitMs);
    served.set(request, new ServedRequest(this, request, reply, caller));
  }

  /** Nothing if shares are off. */
  enter(caller: CallerId): CallerLoad | undefined {
    const { rate_limit: limits, database_pool_size: poolSize } = this.runtime.settings;
    if (!limits.enabled) return undefined;
    const key = keyOfCaller(caller);
    const load = this.loads.get(key) ?? new CallerLoad(caller, poolSize, this.work, () => this.loads.delete(key));
    this.loads.set(key, load);
    load.enter();
    return load;
  }
}

/** One request, from when its caller is known: its slot, and what it has cost. */
export class ServedRequest implements RequestScope {
  caller: string;
  isOver = false;
  private load: CallerLoad | undefined;
  private weight = 0;
  private heldBytes = 0;
  private giveSlotBack: (() => void) | undefined;
  private endBodyTurn: (() => void) | undefined;
  private letGo: (() => void) | undefined;

  constructor(
    private readonly all: ServedRequests,
    private readonly request: FastifyRequest,
    private readonly reply: FastifyReply,
    caller: CallerId,
  ) {
    this.caller = keyOfCaller(caller);
    this.load = all.enter(caller);
    all.limits.of(request.raw).whenEnded(() => {
      this.rest(0);
      this.load?.leave();
      this.isOver = true;
      // Timers and connections that were made in its scope keep the request for as long as they last.
      request.body = undefined;
    });
  }

  get connections(): PoolQueue | undefined {
    return this.load?.connections;
  }

  charge(ms: number): void {
    this.load?.charge(ms);
  }

  hold(bytes: number): void {
    if (!this.isOver) this.holdOnly(this.heldBytes + bytes);
  }

  onEnd(callback: () => void): void {
    this.all.limits.of(this.request.raw).whenEnded(callback);
  }

  async readBody(): Promise<void> {
    const { request, reply } = this;
    const { limits, runtime } = this.all;
    const maxBytes = maxBodyBytes(request, runtime.settings.max_request_size);
    const length = Number(request.headers['content-length'] ?? 0);
    if (length > SMALL_BODY_BYTES && length <= maxBytes)
      await limits.whileUnread(request.raw, () => this.takeBodyTurn());
    const body = await limits.hold(request.raw, reply.raw, maxBytes);
    request.body = body;
    // One that is refused for its weight has cost this too.
    this.charge(body.length / BYTES_PER_MS);
    const staysText = isReadInPieces(request) && longBodyOf(request);
    this.weight = staysText ? body.length : await limits.weigh(request.raw, body, maxBodyWeight(request));
  }

  /** Holds the request until it has a slot. It never calls `done` for a client that has gone. */
  start(done: (error?: Error) => void): void {
    this.enqueue(() => {
      this.charge(BASE_COST_MS + this.weight / BYTES_PER_MS);
      this.proceed(done);
    }, done);
  }

  /** For a request that needs no slot. */
  proceed(done: () => void): void {
    if (this.isOver) return;
    this.letGo = this.all.limits.of(this.request.raw).keep();
    inScope(this, done);
  }

  /** Gives the slot back. From now on the request holds only so many bytes. */
  rest(bytes: number): void {
    this.giveSlotBack?.();
    this.endBodyTurn?.();
    if (!this.isOver) this.holdOnly(bytes);
  }

  /** The route has ended, with an answer of this size. */
  answer(bytes: number): void {
    this.charge(bytes / BYTES_PER_MS);
    this.rest(bytes);
    const { letGo } = this;
    this.letGo = undefined;
    letGo?.();
  }

  moveTo(caller: CallerId): Promise<void> {
    const { all } = this;
    all.limits.assign(this.request.raw, caller);
    this.rest(0);
    this.load?.leave();
    this.caller = keyOfCaller(caller);
    this.load = all.enter(caller);
    this.charge(this.weight / BYTES_PER_MS);
    return new Promise((resolve, reject) => {
      // The route has begun, and must end.
      this.enqueue(resolve, reject, () => reject(brokenBody()));
    });
  }

  private async takeBodyTurn(): Promise<void> {
    const turns = this.load?.largeBodies;
    await turns?.take()?.catch(() => {
      throw overShare('large_bodies');
    });
    this.endBodyTurn = () => {
      this.endBodyTurn = undefined;
      turns?.release();
    };
    if (!this.isOver) return;
    this.rest(0);
    throw brokenBody();
  }

  private holdOnly(bytes: number): void {
    const counted = Math.min(bytes, MAX_COUNTED_BYTES);
    if (this.load) this.load.heldBytes += counted - this.heldBytes;
    this.heldBytes = counted;
  }

  private enqueue(admit: () => void, refuse: (error: Error) => void, drop?: () => void): void {
    this.all.admission.enter({
      caller: this.caller,
      share: this.load?.shareFor(this.weight),
      // A pipelined response is not told that its connection has closed.
      isGone: () => this.request.raw.socket.destroyed,
      onGone: (callback) => void this.reply.raw.once('close', callback),
      admit: (release) => {
        this.giveSlotBack = release;
        if (this.isOver) release();
        else admit();
      },
      refuse,
      drop,
    });
  }
}
