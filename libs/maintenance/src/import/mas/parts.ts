import { profilesPart } from '../accounts/profiles.ts';
import type { Part } from '../part.ts';
import { masCredentialsPart } from './credentials.ts';
import { masSessionsPart } from './sessions.ts';
import { masUsersPart } from './users.ts';

/** In place of `synapseLoginParts`, for a site that uses Matrix Authentication Service (MAS). */
export const masLoginParts: readonly Part[] = [masUsersPart, profilesPart, masCredentialsPart, masSessionsPart];
