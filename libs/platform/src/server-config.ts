import type { Settings } from './config/schema.ts';

/** The injection token for the settings. */
export class Config {
  constructor(readonly settings: Settings) {}
}
