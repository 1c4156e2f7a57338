import type { Part } from '../part.ts';

export const roomParts: readonly Part[] = [];
