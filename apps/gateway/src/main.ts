import { runProcess } from '@ganglion/platform';
import { startGateway } from './gateway.ts';

await runProcess('gateway', startGateway);
