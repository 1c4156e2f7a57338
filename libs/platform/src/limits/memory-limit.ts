import { totalmem } from 'node:os';
import { getHeapStatistics } from 'node:v8';

export const MIB = 1024 * 1024;

/** For a process outside a container. It is the chart's default limit. */
const UNCONSTRAINED_BYTES = 2048 * MIB;
/** The code, the young generation and the buffers of a worker that holds nothing. */
const BASE_BYTES = 256 * MIB;

function memoryLimit(): number {
  const container = process.constrainedMemory();
  const machine = container > 0 && container < totalmem() ? container : Math.min(totalmem(), UNCONSTRAINED_BYTES);
  // Node gives its heap half of a container, unless it is told otherwise.
  const flag = /--max[-_]old[-_]space[-_]size=(\d+)/.exec([process.env['NODE_OPTIONS'], ...process.execArgv].join(' '));
  return flag ? 2 * Number(flag[1]) * MIB : Math.min(machine, 2 * getHeapStatistics().heap_size_limit);
}

const limit = memoryLimit();

/** What a process may hold, in bytes. It follows the container's limit. */
export const MEMORY = {
  limit,
  caches: Math.max((limit - BASE_BYTES) / 4, 32 * MIB),
  bodies: Math.max(limit / 4, 96 * MIB),
  /** One query's rows, as PostgreSQL sends them. A request's query gets half. */
  result: Math.max(limit / 8, 64 * MIB),
} as const;
