import { Module } from '@nestjs/common';
import { Actions } from './actions.ts';
import { Admin } from './admin.ts';
import { JobRunner } from './job-runner.ts';

const providers = [Actions, Admin, JobRunner];

@Module({ providers, exports: providers })
export class AdminModule {}
