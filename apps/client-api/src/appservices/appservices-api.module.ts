import { BridgeRegistryModule, ServiceCursors } from '@ganglion/bridges';
import { RoomsModule } from '@ganglion/rooms';
import { AccountsModule, AppServices, AppServicesModule, Registration } from '@ganglion/users';
import { Module, type OnApplicationBootstrap } from '@nestjs/common';
import { AppServiceController } from './appservice.controller.ts';
import { ThirdPartyController } from './third-party.controller.ts';

@Module({
  imports: [AccountsModule, AppServicesModule, BridgeRegistryModule, RoomsModule],
  controllers: [AppServiceController, ThirdPartyController],
})
export class AppServicesApiModule implements OnApplicationBootstrap {
  constructor(
    private readonly services: AppServices,
    private readonly cursors: ServiceCursors,
    private readonly registration: Registration,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    // `background` may start later than the first event is sent.
    await this.cursors.enrol(this.services.inFiles);
    for (const service of this.services.all) await this.registration.registerSender(service);
  }
}
