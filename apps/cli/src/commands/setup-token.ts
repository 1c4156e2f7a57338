import { migrations } from '@ganglion/maintenance';
import { prepareDatabase, StartupError, withDatabase } from '@ganglion/platform';
import { issueSetupToken } from '@ganglion/users';
import { loadServerConfig } from './server-config.ts';

/** For workers that run on their own, where no supervisor prints the token. */
export async function printSetupToken(file: string | undefined): Promise<void> {
  const { settings } = loadServerConfig(file);
  if (settings.database_url === undefined) {
    throw new StartupError('database_url is not set. With the embedded PostgreSQL, `ganglion start` prints the token.');
  }
  const token = await withDatabase(settings, async (db) => {
    await prepareDatabase(db, settings, migrations);
    return issueSetupToken(db);
  });
  if (token === undefined) throw new StartupError('The server has an account already, so there is no setup token.');
  console.log(token);
}
