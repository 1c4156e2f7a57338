// A worker of a later release, whose new migrations are the JSON in LATER_MIGRATIONS.
import { migrations } from '@ganglion/maintenance';
import { BackgroundMigrationsModule, runWorker, type Migration } from '@ganglion/platform';

const added: Migration[] = JSON.parse(process.env.LATER_MIGRATIONS ?? '[]');

await runWorker({
  name: 'background',
  modules: [BackgroundMigrationsModule],
  migrations: [...migrations, ...added],
  isUnrouted: true,
});
