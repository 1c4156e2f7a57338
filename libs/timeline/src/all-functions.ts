import { functionsIn } from '@ganglion/platform';
import * as receipts from './receipts/functions.ts';

export const timelineFunctions = functionsIn(receipts);
