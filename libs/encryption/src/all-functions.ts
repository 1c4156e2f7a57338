import { functionsIn } from '@ganglion/platform';
import * as backups from './backups/functions.ts';
import * as keys from './keys/functions.ts';
import * as remote from './remote/functions.ts';
import * as toDevice from './to-device/functions.ts';

export const encryptionFunctions = functionsIn(backups, keys, remote, toDevice);
