import { PeerActivity } from '@ganglion/peers';
import { Cache, Logger, Metrics } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { Destinations } from '../queue/destinations.ts';
import { SendJobs } from './send-jobs.ts';

/** A busy peer costs one query in this time, and one that we still cannot reach is tried no more often. */
const CHECK_EVERY_MS = 1000;
const MAX_PEERS = 10_000;

/** A server that calls us is up, so what waits for it need wait no longer. */
@Injectable()
export class BackOffReset {
  constructor(activity: PeerActivity, destinations: Destinations, jobs: SendJobs, logger: Logger, metrics: Metrics) {
    const checkedAt = new Cache<number>(metrics, 'heard_servers', { max: MAX_PEERS });
    activity.onHeard((name) => {
      const now = performance.now();
      if (now - (checkedAt.get(name) ?? -Infinity) < CHECK_EVERY_MS) return;
      checkedAt.set(name, now);
      destinations
        .endBackOff(name)
        .then((hasEnded) => hasEnded && jobs.offer([name]))
        .catch((err: unknown) => logger.debug({ err, destination: name }, 'Could not end a back-off'));
    });
  }
}
