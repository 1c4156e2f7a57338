import { boundedString, optional } from '@ganglion/platform';
import { MAX_ID_BYTES } from '@ganglion/protocol';
import { ALL_DEVICES } from '@ganglion/to-device';

/** What a login and a registration may say of their device. */
export const deviceFields = {
  device_id: optional(
    boundedString(MAX_ID_BYTES)
      .min(1)
      .refine((id) => id !== ALL_DEVICES, 'that ID stands for all devices'),
  ),
  initial_device_display_name: optional(boundedString(1024)),
};

export interface LoginResponse {
  user_id: string;
  home_server: string;
  access_token?: string;
  device_id?: string;
}
