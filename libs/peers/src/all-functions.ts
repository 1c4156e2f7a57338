import { functionsIn } from '@ganglion/platform';
import * as functions from './functions.ts';

export const peersFunctions = functionsIn(functions);
