import type { Settings } from '@ganglion/platform';
import type { SynapseConfig } from './config/synapse-config.ts';
import type { Problems } from './problems.ts';
import type { Sources } from './source/open.ts';
import type { Target } from './target/target.ts';

export interface Progress {
  /** Ends the previous stage. Without a total there is no rate, and no time left. */
  begin(stage: string, total?: number, unit?: 'events' | 'rows' | 'rooms' | 'files' | 'bytes'): void;
  advance(amount: number): void;
}

/** What `--check` has, which writes nothing. */
export interface CheckContext extends Pick<Sources, 'source' | 'stateSource' | 'masSource'> {
  readonly config: SynapseConfig;
  /** Ganglion's own. */
  readonly settings: Settings;
}

export interface ImportContext extends CheckContext {
  readonly target: Target;
  readonly problems: Problems;
  readonly progress: Progress;
}

export interface FinalContext extends ImportContext {
  /**
   * The position at which the log begins. It is above every event's position, and every `stream_id` of Synapse's
   * to-device messages. A row may have any position from 1 up to it. A client's token from Synapse lies below it.
   */
  readonly head: number;
}

export interface Notice {
  /** An `error` blocks every pass, and a `final` one only the last. Something `left` is not imported, and a `warning` is about something that is. */
  readonly level: 'error' | 'final' | 'left' | 'warning';
  /** One or two sentences: what it is, how much of it, and what to do. */
  readonly text: string;
}

/** Verifies an import: Synapse's count must be Ganglion's, plus the problems of that kind. */
export interface Count {
  /** A plural, such as "devices". */
  readonly kind: string;
  /** Counts what is to be imported. */
  readonly source: string | ((context: CheckContext) => Promise<number>);
  readonly target: string;
}

/** What a first pass will take, for the parts whose size matters. */
export interface Estimate {
  readonly seconds: number;
  readonly databaseBytes?: number;
  readonly mediaBytes?: number;
}

/** One subject of Synapse's data. */
export interface Part {
  readonly name: string;
  readonly counts: readonly Count[];
  /** Runs for `--check`, and before every pass. */
  check?(context: CheckContext): Promise<Notice[]>;
  estimate?(context: CheckContext): Promise<Estimate>;
  /** Runs in every pass, and commits as it goes. It copies what it has not copied yet, and what has changed. */
  copyBulk?(context: ImportContext): Promise<void>;
  /** Runs with Synapse stopped, after all bulk copies. All parts share one transaction, so it finds its tables empty. */
  copyFinal?(context: FinalContext): Promise<void>;
  /** Runs at the end of that transaction, and names each difference that counts would not show. */
  verify?(context: FinalContext): Promise<string[]>;
  /** Tables in which `copyBulk` keeps its place. They are dropped when the import is finished. */
  readonly workTables?: readonly string[];
}
