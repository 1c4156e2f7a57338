import { Module } from '@nestjs/common';
import { AdminAccess } from './admin-access.ts';
import { AppServices } from './app-services.ts';
import { NetworkRooms } from './network-rooms.ts';
import { ServiceClient } from './service-client.ts';
import { ServiceQueries } from './service-queries.ts';
import { StoredServices } from './stored-services.ts';
import { ThirdParties } from './third-parties.ts';

const providers = [AdminAccess, AppServices, NetworkRooms, ServiceClient, ServiceQueries, ThirdParties];

@Module({ providers: [...providers, StoredServices], exports: providers })
export class AppServicesModule {}
