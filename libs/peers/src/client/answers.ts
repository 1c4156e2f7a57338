import {
  eventIn,
  Holding,
  HttpError,
  JsonTooLargeError,
  limitRefusalsIn,
  MEMORY,
  MIB,
  OutboundError,
  parseInPieces,
  Shares,
  withMemory,
  workMemoryBytes,
  type Metrics,
  type OutboundRequest,
} from '@ganglion/platform';
import { JsonError } from '@ganglion/protocol';
import type { Counter } from 'prom-client';
import { FederationError } from './federation-error.ts';

/** The most that any one answer may have: 256 MiB in a container of 2 GiB. */
export const MAX_ANSWER_BYTES = Math.min(Math.max(MEMORY.limit / 8, 32 * MIB), 480 * MIB);
/** Larger answers leave a fifth of the room free, so that they cannot crowd out the others. */
const SMALL_BYTES = MIB;
const RESERVE = MAX_ANSWER_BYTES / 4;
/** Room for a proxy's error page. */
const MAX_ERROR_BYTES = 128 * 1024;
/** 16 MiB of real keys weigh less. */
const MAX_WEIGHT = 64 * MIB;

export const isSuccess = (status: number): boolean => status >= 200 && status < 300;

/** Keeps other servers' answers within bounds, as they arrive and as they are parsed. */
export class Answers {
  private readonly arriving = new Shares(MAX_ANSWER_BYTES + RESERVE, SMALL_BYTES);
  private readonly refusals: Counter;

  constructor(metrics: Metrics) {
    this.refusals = limitRefusalsIn(metrics);
    const help = "Bytes of other servers' answers that are arriving or being parsed.";
    metrics.gauge('federation_answer_bytes', help, () => this.arriving.total);
    metrics.gauge('work_memory_bytes', "Memory held for other servers' answers and rooms' events.", workMemoryBytes);
  }

  /** What arrives counts in the destination's share until `read` has ended. */
  async receive<T>(destination: string, read: (onProgress: OutboundRequest['onProgress']) => Promise<T>): Promise<T> {
    const holding = new Holding(this.arriving, { key: destination, factor: 1 });
    try {
      return await read((bytes, status) => {
        if (!isSuccess(status) && bytes > MAX_ERROR_BYTES) {
          this.refusals.inc({ limit: 'answer_size' });
          throw new OutboundError('too_large', `The answer with status ${status} is too large`);
        }
        if (!holding.grow(bytes - holding.amount, bytes > SMALL_BYTES ? RESERVE : 0)) return;
        this.refusals.inc({ limit: 'answer_bytes' });
        throw new OutboundError('aborted', 'There is no room for the answer');
      });
    } finally {
      holding.release();
    }
  }

  /** Undefined for anything but JSON. */
  async parse(destination: string, bytes: Buffer, hasEvents: boolean): Promise<unknown> {
    try {
      if (hasEvents) return await parseInPieces(bytes, { itemOf: eventIn });
      return await withMemory(`answers of ${destination}`, () => parseInPieces(bytes, { maxWeight: MAX_WEIGHT }));
    } catch (cause) {
      if (cause instanceof JsonTooLargeError || cause instanceof HttpError) {
        this.refusals.inc({ limit: cause instanceof HttpError ? 'work_memory' : 'answer_size' });
        throw new FederationError(destination, 'the answer would take too much memory', { status: 502, cause });
      }
      if (cause instanceof JsonError) return undefined;
      throw cause;
    }
  }
}
