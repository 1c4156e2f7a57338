import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, notFound, StartupError, type LocalProviderSettings, type Settings } from '@ganglion/platform';
import { LocalProvider } from './local-provider.ts';
import type { Provider } from './provider.ts';

function implicitFolder({ media, data_dir: dataDir }: Settings): LocalProviderSettings {
  const base_path = media.path ?? join(dataDir, 'media');
  return { base_path, create_if_missing: true, delete_empty_directories: true, startup_check: true };
}

async function openProvider(name: string, settings: Settings): Promise<Provider> {
  const { local, s3 } = settings.storage_provider[name] ?? {};
  if (s3 === undefined)
    return new LocalProvider(name, local ?? implicitFolder(settings), settings.media.directory_structure);
  // The SDK is loaded only where it is used.
  const { S3Provider } = await import('./s3-provider.ts');
  return new S3Provider(name, s3);
}

/** The providers in the settings. */
export class Providers {
  readonly written: readonly Provider[];
  /** Those that are written to come first, since they have the newest media. */
  readonly read: readonly Provider[];

  private constructor(
    /** With those that are declared and not in use. */
    readonly all: readonly Provider[],
    private readonly settings: Settings,
  ) {
    const { media_storage_providers: active, store_media_on_providers: stored } = settings;
    const named = (names: string[]): Provider[] => names.flatMap((name) => all.filter((one) => one.name === name));
    this.written = [...new Set(named(stored.length > 0 ? stored : active))];
    this.read = [...new Set([...this.written, ...named(active)])];
  }

  static async open(settings: Settings): Promise<Providers> {
    const names = new Set([...settings.media_storage_providers, ...Object.keys(settings.storage_provider)]);
    return new Providers(await Promise.all([...names].map((name) => openProvider(name, settings))), settings);
  }

  /** By default, the first of `media_storage_providers`. */
  named(name: string | undefined = this.settings.media_storage_providers[0]): Provider {
    const provider = this.all.find((one) => one.name === name);
    if (provider) return provider;
    throw notFound(
      `There is no provider ${JSON.stringify(name)}. There are: ${this.all.map((one) => one.name).join(', ')}`,
    );
  }

  async checkAtStartup(): Promise<void> {
    for (const provider of this.read.filter(({ checksAtStartup }) => checksAtStartup)) {
      await provider.check(this.written.includes(provider)).catch((cause: unknown) => {
        const what = `The storage provider ${provider.name}, at ${provider.location}`;
        throw new StartupError(`${what}, cannot be used: ${messageOf(cause)}`, { cause });
      });
    }
  }

  /** Where files wait on their way to these providers. */
  async spoolFolder(destinations: readonly Provider[] = this.written): Promise<string> {
    const local = destinations.find(({ kind }) => kind === 'local');
    return local?.incoming?.() ?? this.settings.media.temp_path ?? tmpdir();
  }

  close(): void {
    for (const provider of this.all) provider.close?.();
  }
}
