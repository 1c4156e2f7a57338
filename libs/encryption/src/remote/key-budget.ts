import { currentScope, MIB } from '@ganglion/platform';

/** Room for the devices of 10,000 users. */
const BUDGET_BYTES = 64 * MIB;
/** A server may hold this many times what is still free, so that one with huge answers leaves room for the others. */
const SHARE_FACTOR = 7;

/** The server is listed under `failures`, and clients ask again for its users. */
export class OverBudgetError extends Error {}

/** The memory that one request may fill with other servers' keys. */
export class KeyBudget {
  private free = BUDGET_BYTES;
  private readonly held = new Map<string, number>();

  tryTake(server: string, bytes: number): boolean {
    if ((this.held.get(server) ?? 0) + bytes > SHARE_FACTOR * (this.free - bytes)) return false;
    this.add(server, bytes);
    return true;
  }

  take(server: string, bytes: number): void {
    if (!this.tryTake(server, bytes)) throw new OverBudgetError();
  }

  /** For an answer, which is let go once its keys have been read out of it. */
  async borrow<T>(server: string, bytes: number, use: () => Promise<T>): Promise<T> {
    this.take(server, bytes);
    try {
      return await use();
    } finally {
      this.add(server, -bytes);
    }
  }

  private add(server: string, bytes: number): void {
    this.free -= bytes;
    this.held.set(server, (this.held.get(server) ?? 0) + bytes);
    if (bytes > 0) currentScope()?.hold(bytes);
  }
}
