import { ALL_DEVICES } from '@ganglion/encryption';
import { boundedString, optional } from '@ganglion/platform';
import { MAX_ID_BYTES } from '@ganglion/protocol';
import { z } from 'zod';

export const newPassword = boundedString(1024).min(1);
export const deviceName = boundedString(1024);
export const newDeviceId = boundedString(MAX_ID_BYTES)
  .min(1)
  .refine((id) => id !== ALL_DEVICES, 'that ID stands for all devices');

/** What a login and a registration may say of their device. */
export const deviceFields = z.object({
  device_id: optional(newDeviceId),
  initial_device_display_name: optional(deviceName),
  refresh_token: optional(z.boolean()),
});
export type DeviceFields = z.infer<typeof deviceFields>;
