import { ServerPolicy } from '@ganglion/peers';
import { DeliveryThrottle, Loops, Metrics, type Queues } from '@ganglion/platform';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Destinations, LEASE_PREFIX, type Destination } from '../queue/destinations.ts';
import { Courier } from './courier.ts';
import { SendJobs } from './send-jobs.ts';

@Injectable()
export class Deliveries extends DeliveryThrottle<Destination> implements OnApplicationBootstrap {
  constructor(
    destinations: Destinations,
    courier: Courier,
    jobs: SendJobs,
    loops: Loops,
    private readonly policy: ServerPolicy,
    metrics: Metrics,
  ) {
    const queues: Queues<Destination> = {
      leasePrefix: LEASE_PREFIX,
      due: (name) => destinations.due(name),
      isDue: (name) => destinations.isDue(name),
      attempt: async (destination, lost, onStarted) => {
        const transaction = await courier.prepare(destination);
        onStarted();
        return transaction !== undefined && courier.send(destination, transaction, lost);
      },
    };
    super(queues, jobs, loops);
    metrics.queue('federation_destinations', () => this.depth);
  }

  async onApplicationBootstrap(): Promise<void> {
    if (this.policy.isEnabled) await this.takeJobs();
  }
}
