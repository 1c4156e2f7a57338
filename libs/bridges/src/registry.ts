import { LogWriter, toColumn } from '@ganglion/platform';
import { AppServices, AppServicesModule, sameAsAnother, type AppService } from '@ganglion/users';
import { Injectable, Module } from '@nestjs/common';
import { ServiceCursors } from './cursors.ts';
import { REGISTER_BRIDGE, REMOVE_BRIDGE } from './functions.ts';

/** Adds and removes application services, each in one commit with its cursor. */
@Injectable()
export class BridgeRegistry {
  constructor(
    private readonly services: AppServices,
    private readonly log: LogWriter,
  ) {}

  /** Every process knows of it from its next request on. */
  async register(yaml: string, replaces: boolean): Promise<AppService> {
    const { service, stored } = this.services.check(yaml);
    const result = await this.log.write(REGISTER_BRIDGE, { ...stored, replaces, listens: service.url !== undefined });
    if (!result.committed) throw sameAsAnother(result.refusal);
    return service;
  }

  async remove(id: string): Promise<void> {
    if (!(await this.log.write(REMOVE_BRIDGE, { id: toColumn(id) })).committed) throw this.services.notStored(id);
  }
}

@Module({
  imports: [AppServicesModule],
  providers: [BridgeRegistry, ServiceCursors],
  exports: [BridgeRegistry, ServiceCursors],
})
export class BridgeRegistryModule {}
