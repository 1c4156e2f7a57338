import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './child.ts';
import { EmbeddedError } from './errors.ts';

/** The hooks that follow an update tend the system's own lists and caches. */
const NO_HOOKS = ['Pre-Invoke', 'Post-Invoke', 'Post-Invoke-Success'].map((hook) => `#clear APT::Update::${hook};\n`);

type Apt = (...args: string[]) => Promise<string>;

async function download(apt: Apt, name: string): Promise<void> {
  const plan = await apt('install', '--simulate', '--no-install-recommends', name);
  const missingLibraries = plan.match(/(?<=^Inst )lib\S+/gm) ?? [];
  await apt('download', name, ...missingLibraries);
}

/** Unpacks a package, and the libraries that the system lacks for it, into `target`. Needs no root. */
export async function unpackPackage(name: string, target: string, signal: AbortSignal | undefined): Promise<void> {
  const work = join(target, 'apt');
  for (const folder of ['lists/partial', 'cache/archives/partial']) mkdirSync(join(work, folder), { recursive: true });
  writeFileSync(join(work, 'apt.conf'), NO_HOOKS.join(''));

  const options = { cwd: work, env: { ...process.env, LC_ALL: 'C' }, signal };
  const common = ['-c', 'apt.conf', '-o', `Dir::Cache=${work}/cache`, '-o', 'Debug::NoLocking=1'];
  const systemApt: Apt = (...args) => run('apt-get', [...common, ...args], options);
  const privateApt: Apt = (...args) => systemApt('-o', `Dir::State::Lists=${work}/lists`, ...args);

  try {
    await download(systemApt, name);
  } catch {
    // The system's lists are missing or old. One broken source fails an update that has fetched what we need.
    await privateApt('update').catch((error: unknown) => {
      if (!(error instanceof EmbeddedError)) throw error;
    });
    await download(privateApt, name);
  }
  for (const archive of readdirSync(work).filter((file) => file.endsWith('.deb'))) {
    await run('dpkg-deb', ['--extract', join(work, archive), target], options);
  }
  rmSync(work, { recursive: true });
}
