export { bridgesFunctions } from './all-functions.ts';
export { BridgingModule } from './bridging.module.ts';
export { ServiceCursors } from './cursors.ts';
export * from './migrations/index.ts';
export { BridgeRegistry, BridgeRegistryModule } from './registry.ts';
