import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { birthOf, killAll } from '@ganglion/platform';

/** Notes a worker for the next start, in case this supervisor is killed. Returns a function that drops the note. */
export function recordWorker(folder: string, id: string, pid: number): () => void {
  const file = join(folder, `${id}.pid`);
  writeFileSync(file, `${pid}\n${birthOf(pid) ?? ''}\n`);
  return () => rmSync(file, { force: true });
}

/** A worker leaves when its supervisor dies, but one that is still draining, or is frozen, may hold the port. */
export async function endLeftoverWorkers(folder: string): Promise<void> {
  const files = readdirSync(folder)
    .filter((name) => /\.(pid|sock)$/.test(name))
    .map((name) => join(folder, name));
  const records = files
    .filter((file) => file.endsWith('.pid'))
    .map((file) => readFileSync(file, 'utf8').split('\n'))
    .map(([pid, birth = '']) => ({ pid: Number(pid), birth }));
  await killAll(() => records.filter(({ pid, birth }) => birthOf(pid) === birth).map(({ pid }) => pid));
  for (const file of files) rmSync(file, { force: true });
}
