import { z } from 'zod';

export const sendingSettings = {
  allow_device_name_federation: z
    .boolean()
    .default(false)
    .describe("Whether other servers are told the display names of users' devices."),
  allow_incoming_presence: z.boolean().default(true).describe("Whether the presence of other servers' users is shown."),
  allow_outgoing_presence: z
    .boolean()
    .default(true)
    .describe("Whether other servers are told of users' presence. It needs `allow_local_presence`."),
};
