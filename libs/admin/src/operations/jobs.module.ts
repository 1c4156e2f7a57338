import { LogFollower } from '@ganglion/platform';
import { Module, type OnApplicationBootstrap } from '@nestjs/common';
import { JOBS_CHANGED } from '../execution/actions.ts';
import { JobRunner } from '../execution/job-runner.ts';
import { FAMILIES, OperationsModule } from './families.ts';

/** For the process that runs admins' jobs. */
@Module({ imports: [OperationsModule] })
export class AdminJobsModule implements OnApplicationBootstrap {
  constructor(
    private readonly runner: JobRunner,
    follower: LogFollower,
  ) {
    const poll = (): void => runner.poll();
    follower.subscribe(JOBS_CHANGED, { apply: poll, reset: poll });
  }

  onApplicationBootstrap(): void {
    this.runner.start(FAMILIES.flatMap((family) => family.operations));
  }
}
