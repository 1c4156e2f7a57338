import { join } from 'node:path';
import { chromium, type Browser } from 'playwright-core';
import { debianEnv, tool } from '../deploy/tools.ts';
import { ROOT } from '../harness/worker.ts';

export const PICTURES = join(ROOT, '.cache/pages');

/** It can reach `localhost` and 127.0.0.1, and nothing else. */
export function launchChromium(): Promise<Browser> {
  return chromium.launch({
    executablePath: join(tool('chromium'), 'usr/lib/chromium/chromium-headless-shell'),
    env: {
      ...debianEnv('chromium'),
      FONTCONFIG_FILE: join(tool('chromium'), 'fonts.conf'),
      XDG_CACHE_HOME: join(ROOT, '.cache'),
    },
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--host-resolver-rules=MAP localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    ],
  });
}
