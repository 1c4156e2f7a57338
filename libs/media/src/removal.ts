import { exempt, type Removal } from '@ganglion/platform';

export const mediaRemoval: Removal = {
  user: {
    media: exempt('Events name the uploads. `media delete-user` deletes them.'),
    media_quotas: exempt("It is an admin's setting."),
  },
};
