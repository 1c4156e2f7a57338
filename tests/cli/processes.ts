import { birthOf } from '@ganglion/platform';
import { processTree, type TreeMember } from '../harness/process-tree.ts';

export interface Process extends TreeMember {
  birth: string | undefined;
}

export function treeOf(root: number): Process[] {
  return processTree(root).map((member) => ({ ...member, birth: birthOf(member.pid) }));
}

export function survivors(processes: readonly Process[]): Process[] {
  return processes.filter(({ pid, birth }) => birth !== undefined && birthOf(pid) === birth);
}

export function signalAll(processes: readonly Process[], signal: NodeJS.Signals): void {
  for (const { pid } of survivors(processes)) {
    try {
      process.kill(pid, signal);
    } catch {
      // It has just ended.
    }
  }
}
