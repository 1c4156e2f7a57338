import { exempt, type Removal } from '@ganglion/platform';

export const notificationsRemoval: Removal = {
  user: {
    pushers: exempt('They go with the devices, in the commit that deactivates the account.'),
  },
};
