#!/usr/bin/env node
import { existsSync } from 'node:fs';
import { ganglion, main } from './launch.js';

await main(async () => {
  // A package comes installed and built, and without the checkout's tools.
  if (existsSync(new URL('../../../tools/prepare.js', import.meta.url))) {
    const { prepare } = await import('../../../tools/prepare.js');
    await prepare('build');
  }
  return ganglion(process.argv.slice(2));
});
