import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';

export interface TreeMember {
  pid: number;
  parent: number;
  title: string;
}

function table(): TreeMember[] {
  if (process.platform !== 'linux') {
    const rows = execFileSync('ps', ['-axww', '-o', 'pid=,ppid=,command='], { encoding: 'utf8' });
    return [...rows.matchAll(/(\d+) +(\d+) +(.*)/g)].map(([, pid, parent, title]) => ({
      pid: Number(pid),
      parent: Number(parent),
      title: title!.trim(),
    }));
  }
  // Slim images have no ps.
  return readdirSync('/proc').flatMap((pid) => {
    try {
      const parent = /^PPid:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1];
      const title = readFileSync(`/proc/${pid}/cmdline`, 'utf8').replaceAll('\0', ' ').trim();
      return /^\d+$/.test(pid) ? [{ pid: Number(pid), parent: Number(parent), title }] : [];
    } catch {
      return [];
    }
  });
}

/** A process and its descendants, parents first. */
export function processTree(root: number): TreeMember[] {
  const all = table();
  const tree = all.filter(({ pid }) => pid === root);
  for (const member of tree) tree.push(...all.filter(({ parent }) => parent === member.pid));
  return tree;
}
