import { ClientAddresses, RateLimiter, type RateLimitName } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';

/** Counts a request against a limit for its address. It is for pages, where `RateLimited` would refuse with JSON. */
@Injectable()
export class AddressLimits {
  constructor(
    private readonly limiter: RateLimiter,
    private readonly addresses: ClientAddresses,
  ) {}

  take(name: RateLimitName, { raw }: FastifyRequest): Promise<void> {
    return this.limiter.take(name, this.addresses.networkOf(raw));
  }
}
