import { ServerPolicy } from '@ganglion/peers';
import {
  DeliveryThrottle,
  Holding,
  limitRefusalsIn,
  Loops,
  MEMORY,
  Metrics,
  Shares,
  type Queues,
} from '@ganglion/platform';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Destinations, LEASE_PREFIX, type Destination } from '../queue/destinations.ts';
import { MAX_BYTES } from '../queue/transaction.ts';
import { Courier } from './courier.ts';
import { SendJobs } from './send-jobs.ts';

/** A transaction in flight is held as its items, as its text and as the bytes that were signed. */
const COPIES = 3;
/** Larger transactions leave a quarter of the room free, so that they cannot crowd out chat. */
const SMALL_BYTES = 16 * 1024;
/** A new transaction takes this part of the free room at most, so they shrink while many peers are slow. */
const PART = 1 / 64;

const bytesOf = ({ inFlight, items }: Destination): number =>
  items.reduce((sum, { json }) => sum + (json?.length ?? 0), inFlight?.body.length ?? 0);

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
    const room = new Shares(MEMORY.limit / 4 / COPIES, 0);
    const reserve = room.capacity / 4;
    const refusals = limitRefusalsIn(metrics);
    const maxBytes = (): number =>
      Math.floor(Math.min(Math.max((room.capacity - reserve - room.total) * PART, SMALL_BYTES), MAX_BYTES));
    const queues: Queues<Destination> = {
      leasePrefix: LEASE_PREFIX,
      due: (name) => destinations.due(name, maxBytes()),
      isDue: (name) => destinations.isDue(name),
      attempt: async (destination, lost, onStarted) => {
        const [holding, bytes] = [new Holding(room), bytesOf(destination)];
        if (holding.grow(bytes, bytes > SMALL_BYTES ? reserve : 0)) {
          // The fan-out's poll finds the destination again.
          refusals.inc({ limit: 'transactions_in_flight' });
          return false;
        }
        try {
          const transaction = await courier.prepare(destination);
          onStarted();
          return transaction !== undefined && (await courier.send(destination, transaction, lost));
        } finally {
          holding.release();
        }
      },
    };
    super(queues, jobs, loops);
    metrics.queue('federation_destinations', () => this.depth);
  }

  async onApplicationBootstrap(): Promise<void> {
    if (this.policy.isEnabled) await this.takeJobs();
  }
}
