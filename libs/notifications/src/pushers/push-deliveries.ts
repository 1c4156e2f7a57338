import { DeliveryThrottle, Loops, Metrics, type Queues } from '@ganglion/platform';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { PushCourier } from './push-courier.ts';
import { PushJobs } from './push-jobs.ts';
import { LEASE_PREFIX, PushQueue, type DuePush } from './push-queue.ts';

@Injectable()
export class PushDeliveries extends DeliveryThrottle<DuePush> implements OnApplicationBootstrap {
  constructor(queue: PushQueue, courier: PushCourier, jobs: PushJobs, loops: Loops, metrics: Metrics) {
    const queues: Queues<DuePush> = {
      leasePrefix: LEASE_PREFIX,
      due: (name) => queue.due(name),
      isDue: async (name) => (await queue.due(name)) !== undefined,
      ownerOf: ({ userId }) => userId,
      attempt: (push, lost, onStarted) => courier.send(push, lost, onStarted),
    };
    super(queues, jobs, loops);
    metrics.queue('pushers', () => this.depth);
  }

  async onApplicationBootstrap(): Promise<void> {
    await this.takeJobs();
  }
}
