import { Module } from '@nestjs/common';
import { AddressLimits } from './address-limits.ts';
import { Branding } from './branding.ts';
import { LogoController } from './logo.controller.ts';
import { Pages } from './pages.ts';
import { Translations } from './translations.ts';

@Module({
  providers: [AddressLimits, Branding, Pages, Translations],
  controllers: [LogoController],
  exports: [AddressLimits, Branding, Pages],
})
export class PagesModule {}
