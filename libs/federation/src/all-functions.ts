import { functionsIn } from '@ganglion/platform';
import * as queue from './sending/queue/functions.ts';

export const federationFunctions = functionsIn(queue);
