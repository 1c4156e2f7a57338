import { Database, LogFollower, Logger, LogWriter } from '@ganglion/platform';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { SERVER_BLOCKED } from './entries.ts';
import { BLOCK_SERVER } from './functions.ts';
import { ServerPolicy } from './server-policy.ts';

const RETRY_MS = 1000;

/** The servers that admins have blocked. Every process holds the whole list, since the policy answers at once. */
@Injectable()
export class ServerBlocks implements OnModuleInit {
  private globs = new Set<string>();
  /** What the log has said since the last reset, which the list that is being read may lack. */
  private changes: Map<string, boolean> | undefined;

  constructor(
    private readonly db: Database,
    private readonly log: LogWriter,
    private readonly policy: ServerPolicy,
    private readonly logger: Logger,
    follower: LogFollower,
  ) {
    follower.subscribe(SERVER_BLOCKED, {
      apply: ({ glob, isBlocked }) => {
        this.changes?.set(glob, isBlocked);
        this.apply([[glob, isBlocked]]);
      },
      reset: () => this.reload(),
    });
  }

  onModuleInit(): Promise<void> {
    return this.load();
  }

  async list(): Promise<string[]> {
    const rows = await this.db.builder.selectFrom('server_blocks').select('glob').orderBy('glob').execute();
    return rows.map(({ glob }) => glob);
  }

  async set(glob: string, isBlocked: boolean): Promise<void> {
    await this.log.write(BLOCK_SERVER, { glob, isBlocked });
  }

  private reload(): void {
    this.load().catch((err: unknown) => {
      this.logger.warn({ err }, 'The list of blocked servers was not read');
      setTimeout(() => this.reload(), RETRY_MS).unref();
    });
  }

  private async load(): Promise<void> {
    const changes = (this.changes = new Map<string, boolean>());
    const globs = await this.list();
    if (this.changes !== changes) return;
    [this.globs, this.changes] = [new Set(globs), undefined];
    this.apply(changes);
  }

  private apply(changes: Iterable<[string, boolean]>): void {
    for (const [glob, isBlocked] of changes) this.globs[isBlocked ? 'add' : 'delete'](glob);
    this.policy.setBlocked([...this.globs]);
  }
}
