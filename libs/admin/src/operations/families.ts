import { Module } from '@nestjs/common';
import { AdminModule } from '../execution/admin.module.ts';
import type { Family } from '../execution/operation.ts';
import { RECORD_FAMILIES } from '../execution/records.ts';
import { APPSERVICES } from './appservices.ts';
import { FEDERATION } from './federation.ts';
import { MEDIA } from './media/media.ts';
import { STORAGE } from './media/storage.ts';
import { NOTICES } from './notices.ts';
import { REPORTS } from './reports.ts';
import { ROOMS } from './rooms/family.ts';
import { SSO } from './sso.ts';
import { TOKENS } from './tokens.ts';
import { USERS } from './users/family.ts';

/** A family that is listed here is offered by the command line and in the admin room. */
export const FAMILIES: readonly Family[] = [
  USERS,
  TOKENS,
  ROOMS,
  REPORTS,
  NOTICES,
  FEDERATION,
  MEDIA,
  STORAGE,
  APPSERVICES,
  SSO,
  ...RECORD_FAMILIES,
];

@Module({ imports: [AdminModule, ...FAMILIES.map(({ module }) => module)], exports: [AdminModule] })
export class OperationsModule {}
