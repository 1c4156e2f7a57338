import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Pool } from '../database/pool.ts';
import type { Runtime } from '../process/run-process.ts';
import { Admission } from './admission.ts';
import type { ClientAddresses } from './client-address.ts';

/** Enough to keep the pool busy, and to fill the batches of loads and of appends. */
const SLOTS_PER_CONNECTION = 8;

const releases = new WeakMap<FastifyRequest, () => void>();

/** For a request that has its answer, or has begun to wait for news. Whatever more it does needs no slot. */
export function releaseSlot(request: FastifyRequest): void {
  releases.get(request)?.();
}

function loopMeter(): () => number {
  let last = performance.eventLoopUtilization();
  return () => {
    const before = last;
    last = performance.eventLoopUtilization();
    return performance.eventLoopUtilization(last, before).utilization;
  };
}

type Hook = (request: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void) => void;

/** Gives the hook that holds a request until it has a slot. It never calls `done` for a client that has gone. */
export function admissionHook({ settings, metrics }: Runtime, pool: Pool, addresses: ClientAddresses): Hook {
  const resources = { pool: pool.queue, loopUtilization: loopMeter() };
  const admission = new Admission(SLOTS_PER_CONNECTION * settings.database_pool_size, resources, metrics);
  return (request, reply, done) =>
    admission.enter({
      caller: request.headers.authorization ?? addresses.of(request.raw),
      // A pipelined response is not told that its connection has closed.
      isGone: () => request.raw.socket.destroyed,
      onGone: (callback) => void reply.raw.once('close', callback),
      admit(release) {
        releases.set(request, release);
        done();
      },
      refuse: done,
    });
}
