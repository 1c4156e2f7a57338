import { exempt, type Removal } from '@ganglion/platform';

export const syncRemoval: Removal = {
  user: {
    sliding_connections: exempt('They expire 7 days after their last use.'),
  },
};
