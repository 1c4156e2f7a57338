import { build, isBuilt } from './bundles.js';
import { install, isInstalled } from './install.js';
import { exclusively } from './lock.js';

/**
 * Brings the checkout up to date as far as `goal`. One that is up to date is not written to.
 * @param {'install' | 'build'} goal
 */
export async function prepare(goal) {
  const needsBuild = () => goal === 'build' && !isBuilt();
  if (isInstalled() && !needsBuild()) return;
  await exclusively(async () => {
    if (!isInstalled()) await install();
    if (needsBuild()) await build();
  });
}
