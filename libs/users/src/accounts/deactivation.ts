import { Barrier, Database, Logger, LogWriter } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { DeviceRemoval } from '../devices/device-removal.ts';
import { DEACTIVATE } from './functions.ts';
import { refused } from './refusals.ts';

export type DeactivationHook = (userId: string, options: { readonly erase: boolean }) => Promise<void>;

/** One commit closes the account and notes that the hooks are owed. The note is cleared when all have run. */
@Injectable()
export class Deactivation {
  private readonly hooks: DeactivationHook[] = [];

  constructor(
    private readonly db: Database,
    private readonly log: LogWriter,
    private readonly barrier: Barrier,
    private readonly logger: Logger,
    private readonly removal: DeviceRemoval,
  ) {}

  /** Hooks run in the order in which they were added. One may run again, also on two replicas at once. */
  onDeactivate(hook: DeactivationHook): void {
    this.hooks.push(hook);
  }

  async deactivate(userId: string, erase: boolean): Promise<void> {
    await this.removal.deleteMost(userId);
    const result = await this.log.write(DEACTIVATE, { userId, erase });
    if (!result.committed) throw refused(result.refusal);
    // The caller has no token left to try again with, so a hook's failure is not theirs.
    await this.cleanUp(userId, erase);
  }

  /** Finishes the deactivations whose worker died or whose hooks failed. */
  async finishPending(): Promise<void> {
    const pending = this.db.builder
      .selectFrom('accounts')
      .select(['user_id', 'erased'])
      .where('cleanup_pending', '=', true);
    let unfinished = 0;
    for (const { user_id: userId, erased } of await pending.execute()) {
      if (!(await this.cleanUp(userId, erased))) unfinished += 1;
    }
    if (unfinished > 0) throw new Error(`${unfinished} deactivations are unfinished`);
  }

  /** False if a hook failed. The others run regardless. */
  private async cleanUp(userId: string, erase: boolean): Promise<boolean> {
    // Hooks read caches, which must know of all that the user did up to the end.
    await this.barrier.pass();
    const failures: unknown[] = [];
    for (const hook of this.hooks) await hook(userId, { erase }).catch((error: unknown) => failures.push(error));
    for (const err of failures) {
      this.logger.warn({ err, user_id: userId }, 'A step of a deactivation failed, and will be tried again');
    }
    if (failures.length > 0) return false;
    await this.db.builder
      .updateTable('accounts')
      .set({ cleanup_pending: false })
      .where('user_id', '=', userId)
      // An erasure that was asked for meanwhile is still owed.
      .where('erased', '=', erase)
      .execute();
    return true;
  }
}
