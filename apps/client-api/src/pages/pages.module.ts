import { Module } from '@nestjs/common';
import { Branding } from './branding.ts';
import { LogoController } from './logo.controller.ts';
import { Pages } from './pages.ts';
import { Translations } from './translations.ts';

@Module({ providers: [Branding, Pages, Translations], controllers: [LogoController], exports: [Branding, Pages] })
export class PagesModule {}
