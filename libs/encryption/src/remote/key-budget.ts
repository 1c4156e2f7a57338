import { currentScope, MIB, Shares } from '@ganglion/platform';

/** Room for the devices of 10,000 users. */
const BUDGET_BYTES = 64 * MIB;
/** A server may hold this many times what is still free, so that one with huge answers leaves room for the others. */
const SHARE_FACTOR = 7;

/** The server is listed under `failures`, and clients ask again for its users. */
export class TooManyKeysError extends Error {}

/** The memory that one request may fill with other servers' keys. */
export class KeyBudget {
  private readonly shares = new Shares(BUDGET_BYTES, 0);

  tryTake(server: string, bytes: number): boolean {
    const owner = { key: server, factor: SHARE_FACTOR };
    // The reserve holds a server's first answer to its share too.
    if (this.shares.excess(owner, 0, bytes, bytes / SHARE_FACTOR)) return false;
    this.shares.add(owner, bytes);
    currentScope()?.hold(bytes);
    return true;
  }

  take(server: string, bytes: number): void {
    if (!this.tryTake(server, bytes)) throw new TooManyKeysError();
  }

  /** For an answer, which is let go once its keys have been read out of it. */
  async borrow<T>(server: string, bytes: number, use: () => Promise<T>): Promise<T> {
    this.take(server, bytes);
    try {
      return await use();
    } finally {
      this.shares.add({ key: server, factor: SHARE_FACTOR }, -bytes);
    }
  }
}
