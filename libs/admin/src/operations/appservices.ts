import { BridgeRegistry, BridgeRegistryModule, ServiceCursors } from '@ganglion/bridges';
import { AccountsModule, AppServices, AppServicesModule, Registration } from '@ganglion/users';
import { z } from 'zod';
import { family } from '../execution/family.ts';
import { operation } from '../execution/operation.ts';
import { instant } from '../execution/results.ts';
import { flag } from '../execution/values.ts';

const MAX_CHARACTERS = 65_536;

const list = operation({
  name: 'appservices list',
  help: 'list the application services, and how delivery to each stands',
  kind: 'query',
  args: {},
  result: z.array(
    z.object({
      id: z.string(),
      sender: z.string(),
      url: z.string().nullable(),
      source: z.string(),
      delivered_at: instant.nullable(),
      failing_since: instant.nullable(),
      failure: z.string().nullable(),
    }),
  ),
  inject: { services: AppServices, cursors: ServiceCursors },
  async run(_args, { services, cursors }) {
    const [statuses] = await Promise.all([cursors.statuses(), services.refresh()]);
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
  result: z.object({ id: z.string(), sender: z.string() }),
  inject: { registry: BridgeRegistry, accounts: Registration },
  async run({ registration, replace }, { registry, accounts }) {
    const service = await registry.register(registration, replace);
    await accounts.registerSender(service);
    return { id: service.id, sender: service.sender };
  },
});

const remove = operation({
  name: 'appservices remove',
  help: 'remove an application service, and forget what it has yet to hear; its users and rooms stay',
  kind: 'action',
  args: { id: z.string().describe("the service's id") },
  positional: ['id'],
  result: z.object({ id: z.string(), removed: z.boolean() }),
  inject: { registry: BridgeRegistry },
  async run({ id }, { registry }) {
    await registry.remove(id);
    return { id, removed: true };
  },
});

export const APPSERVICES = family({
  name: 'appservices',
  help: 'bridges and other application services',
  imports: [AccountsModule, AppServicesModule, BridgeRegistryModule],
  operations: [list, register, remove],
});
