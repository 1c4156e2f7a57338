import { Logger, RedisConnections, WakeJobs } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';

@Injectable()
export class SendJobs extends WakeJobs {
  constructor(redis: RedisConnections, logger: Logger) {
    super('federation-sends', redis, logger);
  }
}
