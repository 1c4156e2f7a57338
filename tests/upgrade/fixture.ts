import { join } from 'node:path';
import { ROOT } from '../harness/worker.ts';

/** The commit of the release that wrote the fixtures. */
export const WRITER = 'bcb2574';

export const FIXTURES = join(ROOT, 'tests/upgrade/fixtures');
export const DATA_FOLDER = join(FIXTURES, 'data-folder.tar.zst');
export const BACKUP = join(FIXTURES, 'backup.tar.zst');
/** What the clients were given, and what they stored. Its secrets belong to no real server. */
export const FACTS = join(FIXTURES, 'facts.json');

export const SETTINGS = { GANGLION_SERVER_NAME: 'upgrade.test', GANGLION_RATE_LIMIT__ENABLED: 'false' };

export const PLATFORM = `${process.platform}-${process.arch}`;
