import { Database, deleteInBatches, JsonText, sha256 } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';

/** The answers that release 0.1.0 stores for transactions, also while it runs beside this one. */
@Injectable()
export class ReceivedTransactions {
  constructor(private readonly db: Database) {}

  /** @deprecated A transaction that repeats an ID may be news, so process each one. */
  async once(origin: string, transactionId: string, process: () => Promise<object>): Promise<JsonText> {
    const key = sha256(JSON.stringify([origin, transactionId]));
    const known = await this.db.builder
      .selectFrom('received_transactions')
      .select('answer')
      .where('key', '=', key)
      .executeTakeFirst();
    const { answer } =
      known ??
      (await this.db.row(sql<{ answer: string }>`
        insert into received_transactions as t (key, answer) values (${key}, ${JSON.stringify(await process())})
        on conflict (key) do update set answer = t.answer returning answer
      `));
    return new JsonText(answer);
  }

  deleteExpired(): Promise<void> {
    return deleteInBatches(this.db, 'received_transactions', sql`received_at < now() - interval '1 day'`);
  }
}
