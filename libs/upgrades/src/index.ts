export { RoomUpgrades } from './room-upgrades.ts';
export { UpgradesModule } from './upgrades.module.ts';
