import { PostpaidLimits, RateLimiter, type PostpaidLimitName, type RateLimitName } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';

const KIB = 1024;

/** A request counts once for each so many bytes of its body. An ordinary one counts once. */
const BYTES_PER_COUNT: Partial<Record<RateLimitName, number>> = {
  event: 8 * KIB,
  user_data: 16 * KIB,
  to_device: 64 * KIB,
  keys: 64 * KIB,
};

/** The limits on what these routes store, which are charged where it is stored. */
const STORAGE: Partial<Record<RateLimitName, PostpaidLimitName>> = {
  event: 'event_bytes',
  media_upload: 'media_upload_bytes',
};

/** Applies the limit that a route is marked with. */
@Injectable()
export class RouteLimits {
  constructor(
    private readonly limiter: RateLimiter,
    private readonly postpaid: PostpaidLimits,
  ) {}

  async take(name: RateLimitName, subject: string, { body }: FastifyRequest): Promise<void> {
    const storage = STORAGE[name];
    if (storage) this.postpaid.require(storage, subject);
    const bytes = Buffer.isBuffer(body) ? body.length : 0;
    await this.limiter.take(name, subject, Math.max(Math.ceil(bytes / (BYTES_PER_COUNT[name] ?? Infinity)), 1));
  }
}
