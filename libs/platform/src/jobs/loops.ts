import type { OnModuleDestroy } from '@nestjs/common';
import type { Logger } from '../logger.ts';
import { LeasedLoop, type LoopDefinition } from './leased-loop.ts';
import type { Leases } from './leases.ts';

/** Makes a process's leased loops, and stops them when it is asked to stop. */
export class Loops implements OnModuleDestroy {
  private readonly loops: Pick<LeasedLoop, 'stop'>[] = [];

  constructor(
    private readonly leases: Leases,
    private readonly draining: AbortSignal,
    private readonly logger: Logger,
  ) {
    draining.addEventListener('abort', () => this.onModuleDestroy());
  }

  add<Key = void>(definition: LoopDefinition<Key>): LeasedLoop<Key> {
    const loop = new LeasedLoop(definition, this.leases, this.logger);
    this.loops.push(loop);
    if (this.draining.aborted) loop.stop();
    return loop;
  }

  onModuleDestroy(): void {
    for (const loop of this.loops) loop.stop();
  }
}
