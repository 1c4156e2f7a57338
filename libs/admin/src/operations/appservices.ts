import { BridgeRegistry, BridgeRegistryModule, ServiceCursors } from '@ganglion/bridges';
import { AccountsModule, AppServices, AppServicesModule, Registration } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { z } from 'zod';
import { operation, type Family } from '../execution/operation.ts';
import { flag } from '../execution/values.ts';

const MAX_CHARACTERS = 65_536;

const list = operation({
  name: 'appservices list',
  help: 'list the application services, and how delivery to each stands',
  kind: 'query',
  args: {},
  async run(_args, { get }) {
    const services = get(AppServices);
    const [statuses] = await Promise.all([get(ServiceCursors).statuses(), services.refresh()]);
    return services.all.map((service) => {
      const status = statuses.find(({ id }) => id === service.id);
      return {
        id: service.id,
        sender: service.sender,
        url: service.url ?? null,
        source: services.inFiles.includes(service) ? 'file' : 'admin',
        delivered_at: status?.delivered_at ?? null,
        failing_since: status?.failing_since ?? null,
        failure: status?.failure ?? null,
      };
    });
  },
});

const register = operation({
  name: 'appservices register',
  help: 'add an application service, from its registration file as input',
  kind: 'action',
  args: {
    registration: z.string().max(MAX_CHARACTERS).regex(/\S/, 'give the file as standard input, or in a code block'),
    replace: flag('take the place of the one with the same id, and go on from where it was'),
  },
  document: 'registration',
  secrets: ['registration'],
  async run({ registration, replace }, { get }) {
    const service = await get(BridgeRegistry).register(registration, replace);
    await get(Registration).registerSender(service);
    return { id: service.id, sender: service.sender };
  },
});

const remove = operation({
  name: 'appservices remove',
  help: 'remove an application service, and forget what it has yet to hear; its users and rooms stay',
  kind: 'action',
  args: { id: z.string().describe("the service's id") },
  positional: ['id'],
  async run({ id }, { get }) {
    await get(BridgeRegistry).remove(id);
    return { id, removed: true };
  },
});

@Module({ imports: [AccountsModule, AppServicesModule, BridgeRegistryModule] })
class AppServiceOperationsModule {}

export const APPSERVICES: Family = {
  name: 'appservices',
  help: 'bridges and other application services',
  module: AppServiceOperationsModule,
  operations: [list, register, remove],
};
