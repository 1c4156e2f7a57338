import { accountParts } from './accounts/parts.ts';
import { federationParts } from './federation/parts.ts';
import { mediaParts } from './media/parts.ts';
import type { Part } from './part.ts';
import { roomParts } from './rooms/parts.ts';

/** In the order in which they are copied. A part may refer to the rows of those before it. */
export const PARTS: readonly Part[] = [...roomParts, ...accountParts, ...mediaParts, ...federationParts];
