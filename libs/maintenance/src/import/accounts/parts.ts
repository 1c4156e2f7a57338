import type { Part } from '../part.ts';

export const accountParts: readonly Part[] = [];
