export { BridgingModule } from './bridging.module.ts';
