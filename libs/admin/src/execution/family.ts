import { Module, type FactoryProvider, type ModuleMetadata } from '@nestjs/common';
import { AdminModule } from './admin.module.ts';
import { Injections } from './injections.ts';
import type { Family, Operation } from './operation.ts';

function providerFor(operation: Operation): FactoryProvider {
  const wanted = Object.entries(operation.inject ?? {});
  return {
    provide: Symbol(operation.name),
    inject: [Injections, ...wanted.map(([, type]) => type)],
    useFactory: (injections: Injections, ...instances: unknown[]) =>
      injections.set(operation, Object.fromEntries(wanted.map(([name], index) => [name, instances[index]]))),
  };
}

/** Gives operations their module. If one needs a provider that is not among these, the process does not start. */
export function family(definition: Omit<Family, 'module'> & Pick<ModuleMetadata, 'imports' | 'providers'>): Family {
  const { name, help, operations, imports = [], providers = [] } = definition;

  @Module({ imports: [AdminModule, ...imports], providers: [...providers, ...operations.map(providerFor)] })
  class FamilyModule {}

  return { name, help, operations, module: FamilyModule };
}
