import { inScope, sharedScope, type RequestScope } from '../limits/scope.ts';
import { DatabaseUnavailableError } from './pool.ts';

/** Reads all the keys in one query, and gives a value for each. */
export type Load<Value> = (keys: string[]) => Promise<(key: string) => Value>;

interface Call<Value> extends PromiseWithResolvers<(key: string) => Value> {
  readonly keys: string[];
  readonly scope: RequestScope | undefined;
}

/** So many queries start at once, so that a quiet worker adds no delay to anything. */
const EAGER_QUERIES = 2;
/** Nobody waits longer than this for the slow queries of others. */
const GATHER_MS = 5;
const FULL_BATCH_KEYS = 64;

/** While queries are in flight, the keys that different requests ask for are gathered into one query. */
export class LoadBatcher<Value> {
  private inFlight = 0;
  private gathered: Call<Value>[] = [];
  private gatheredKeys = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly query: Load<Value>) {}

  load(keys: string[]): Promise<(key: string) => Value> {
    const call = { keys, scope: sharedScope(), ...Promise.withResolvers<(key: string) => Value>() };
    this.gathered.push(call);
    this.gatheredKeys += keys.length;
    if (this.inFlight < EAGER_QUERIES || this.gatheredKeys >= FULL_BATCH_KEYS) this.flush();
    else this.timer ??= setTimeout(() => this.flush(), GATHER_MS);
    return call.promise;
  }

  private flush(): void {
    const calls = this.gathered;
    clearTimeout(this.timer);
    this.timer = undefined;
    this.gathered = [];
    this.gatheredKeys = 0;
    if (calls.length > 0) void this.serve(calls);
  }

  private async serve(calls: Call<Value>[]): Promise<void> {
    this.inFlight += 1;
    try {
      const all = [...new Set(calls.flatMap(({ keys }) => keys))];
      const valueOf = await inScope(calls.length === 1 ? calls[0]?.scope : undefined, () => this.query(all));
      for (const { resolve } of calls) resolve(valueOf);
    } catch (error) {
      // A key that Postgres refuses must fail only the request that named it.
      const mayBeOneKey = calls.length > 1 && !(error instanceof DatabaseUnavailableError);
      for (const call of calls) {
        if (mayBeOneKey) void this.serve([call]);
        else call.reject(error);
      }
    }
    this.inFlight -= 1;
    this.flush();
  }
}
