import type { Program, Section } from '../section.ts';
import type { SynapseConfig } from '../synapse-config.ts';

export interface Translated {
  /** Ganglion's setting. */
  readonly key: string;
  readonly value: unknown;
  /** The program's. */
  readonly from: string;
  readonly program: Program;
}

/** What each subject's share of the translation reads from, and adds to. */
export interface Translator {
  readonly config: SynapseConfig;
  readonly root: Section;
  /** Does nothing if the value is undefined. */
  readonly set: (key: string, from: string, value: unknown) => void;
  /** For a difference that the operator must know of. */
  readonly warn: (setting: string, text: string) => void;
}

export const inDuration = (ms: number | undefined): string | undefined =>
  ms === undefined ? undefined : ms % 86_400_000 === 0 ? `${ms / 86_400_000}d` : `${Math.ceil(ms / 1000)}s`;
