import { z } from 'zod';
import { path } from './values.ts';

export const appServiceSettings = {
  appservice_registrations: z
    .array(path)
    .default([])
    .describe('Registration files of application services, or folders whose `.yaml` and `.yml` files are such.'),
  admin_appservices: z
    .array(z.string().min(1))
    .default([])
    .describe("The `id` of each application service that has an admin's power when it acts as an admin."),
};
