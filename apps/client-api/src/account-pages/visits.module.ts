import { AccountsModule, DevicesModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { PagesModule } from '../pages/pages.module.ts';
import { Visits } from './visits.ts';

@Module({ imports: [AccountsModule, DevicesModule, PagesModule], providers: [Visits], exports: [PagesModule, Visits] })
export class VisitsModule {}
