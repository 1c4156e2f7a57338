import { accountParts, synapseLoginParts } from './accounts/parts.ts';
import { federationParts } from './federation/parts.ts';
import { masLoginParts } from './mas/parts.ts';
import { mediaParts } from './media/parts.ts';
import type { CheckContext, Part } from './part.ts';
import { roomParts } from './rooms/parts.ts';

/** In the order in which they are copied. A part may refer to the rows of those before it. */
export const partsFor = ({ config }: CheckContext): Part[] => [
  ...roomParts,
  ...(config.mas ? masLoginParts : synapseLoginParts),
  ...accountParts,
  ...mediaParts,
  ...federationParts,
];
