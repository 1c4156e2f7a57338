import { Module } from '@nestjs/common';
import { Actions } from './actions.ts';
import { Admin } from './admin.ts';
import { Injections } from './injections.ts';
import { JobRunner } from './job-runner.ts';

const providers = [Actions, Admin, Injections, JobRunner];

@Module({ providers, exports: providers })
export class AdminModule {}
