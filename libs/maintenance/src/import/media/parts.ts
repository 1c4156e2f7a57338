import type { Part } from '../part.ts';

export const mediaParts: readonly Part[] = [];
