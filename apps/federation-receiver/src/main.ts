import { runWorker } from '@ganglion/platform';
import { migrations } from '@ganglion/schema';
import { FederationReceiverModule } from './federation-receiver.module.ts';

await runWorker({ name: 'federation-receiver', modules: [FederationReceiverModule], migrations });
