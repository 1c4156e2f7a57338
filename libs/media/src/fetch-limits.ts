import { Config, RateLimiter } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';

/** Bytes are counted in steps of this size, each of which is a call to Redis. */
const STEP_BYTES = 256 * 1024;

/** How many files, and how many bytes, one user or address may have this server fetch. */
@Injectable()
export class FetchLimits {
  constructor(
    private readonly config: Config,
    private readonly limiter: RateLimiter,
  ) {}

  /** Counts one file, or throws a 429. */
  async admit(requester: string): Promise<void> {
    await this.limiter.require('media_fetch_bytes', requester, STEP_BYTES);
    await this.limiter.take('media_fetch', requester);
  }

  /** Counts bytes as they come, so that transfers side by side share one allowance. Throws a 429 when it runs out. */
  async *metered(chunks: AsyncIterable<Buffer>, requester: string): AsyncGenerator<Buffer> {
    const { burst } = this.config.settings.rate_limit.media_fetch_bytes;
    let [read, counted] = [0, 0];
    // One file never costs more than the burst, or it could never be fetched.
    const owed = (): number => Math.min(read, burst) - counted;
    const pay = async (): Promise<void> => {
      const bytes = owed();
      counted += bytes;
      if (bytes > 0) await this.take(requester, bytes);
    };
    try {
      for await (const chunk of chunks) {
        read += chunk.length;
        if (owed() >= STEP_BYTES) await pay();
        yield chunk;
      }
    } finally {
      await pay();
    }
  }

  private async take(requester: string, bytes: number): Promise<void> {
    try {
      await this.limiter.take('media_fetch_bytes', requester, bytes);
    } catch (refusal) {
      // The next attempt starts from the first byte, so the wait to announce is that for a whole file.
      await this.limiter.require('media_fetch_bytes', requester, this.config.settings.max_request_size);
      throw refusal;
    }
  }
}
