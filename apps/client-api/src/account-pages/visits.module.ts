import { AccountsModule, DevicesModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { Pages } from '../pages/pages.ts';
import { Visits } from './visits.ts';

@Module({ imports: [AccountsModule, DevicesModule], providers: [Pages, Visits], exports: [Pages, Visits] })
export class VisitsModule {}
