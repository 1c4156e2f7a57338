import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

/** Its bundle is `dist/<this>.js`. */
export const LATER_RELEASE = 'tests/upgrade/later-release';

export async function buildLaterRelease(): Promise<void> {
  const builder = fileURLToPath(new URL('../../tools/build.ts', import.meta.url));
  await promisify(execFile)(process.execPath, [builder, LATER_RELEASE]);
}
