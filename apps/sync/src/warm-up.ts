import { Config } from '@ganglion/platform';
import { Sync, type SyncRequest } from '@ganglion/sync';
import type { INestApplicationContext } from '@nestjs/common';

const FIRST_SYNC: SyncRequest = {
  timeout: 0,
  full_state: false,
  use_state_after: false,
  'org.matrix.msc4222.use_state_after': false,
  set_presence: 'offline',
};

/**
 * Makes first syncs for users that cannot exist. Node compiles the code, and Postgres reads the
 * definitions of the tables, before a client has to wait for either.
 */
export async function warmUp(app: INestApplicationContext): Promise<void> {
  const sync = app.get(Sync);
  const syncs = Array.from({ length: app.get(Config).settings.database_pool_size }, (_, n) => {
    const nobody = { userId: `warm-up ${n}`, deviceId: '', deviceSerial: -1 - n, tokenHash: '', isGuest: false };
    return sync.respond(nobody, FIRST_SYNC, () => undefined);
  });
  await Promise.all(syncs);
}
