import { LogFollower, Logger } from '@ganglion/platform';
import { Module, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { JOBS_CHANGED } from '../execution/actions.ts';
import { JobRunner } from '../execution/job-runner.ts';
import { Chore } from './chore.ts';
import { FAMILIES, OperationsModule } from './families.ts';

/** For the process that runs admins' jobs. */
@Module({ imports: [OperationsModule] })
export class AdminJobsModule implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly chore: Chore;

  constructor(runner: JobRunner, follower: LogFollower, logger: Logger) {
    const operations = FAMILIES.flatMap((family) => family.operations);
    this.chore = new Chore(logger, 'Jobs were not looked for', () => runner.takeUp(operations));
    follower.subscribe(JOBS_CHANGED, { apply: this.chore.wake, reset: this.chore.wake });
  }

  onApplicationBootstrap(): void {
    this.chore.start();
  }

  onModuleDestroy(): void {
    this.chore.stop();
  }
}
