export { Backlog } from './backlog.ts';
export { Inboxes } from './inboxes.ts';
export { ALL_DEVICES, TO_DEVICE_SENT, toDeviceMigration } from './tables.ts';
export { ToDeviceSender } from './to-device-sender.ts';
export { directToDevice, ToDeviceReceiver } from './to-device-receiver.ts';
