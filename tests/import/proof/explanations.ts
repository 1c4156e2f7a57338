import type { Difference } from './differences.ts';

export const EXPLANATIONS: Record<string, (difference: Difference) => boolean> = {};
