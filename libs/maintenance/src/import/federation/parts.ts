import type { Part } from '../part.ts';

export const federationParts: readonly Part[] = [];
