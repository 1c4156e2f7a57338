import { Logger, RedisConnections, WakeJobs } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';

@Injectable()
export class PushJobs extends WakeJobs {
  constructor(redis: RedisConnections, logger: Logger) {
    super('pushes', redis, logger);
  }
}
