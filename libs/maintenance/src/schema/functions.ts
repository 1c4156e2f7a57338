import { bridgesFunctions } from '@ganglion/bridges';
import { encryptionFunctions } from '@ganglion/encryption';
import { federationFunctions } from '@ganglion/federation';
import { peersFunctions } from '@ganglion/peers';
import { platformFunctions, withDependencies, type SqlFunction } from '@ganglion/platform';
import { roomsFunctions } from '@ganglion/rooms';
import { timelineFunctions } from '@ganglion/timeline';
import { usersFunctions } from '@ganglion/users';

/** Every SQL function of this release. */
export const sqlFunctions: readonly SqlFunction[] = withDependencies([
  ...platformFunctions,
  ...peersFunctions,
  ...usersFunctions,
  ...roomsFunctions,
  ...timelineFunctions,
  ...encryptionFunctions,
  ...federationFunctions,
  ...bridgesFunctions,
]);
