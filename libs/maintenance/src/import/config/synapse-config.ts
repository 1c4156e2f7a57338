import { parseSigningKeys, StartupError } from '@ganglion/platform';
import { decodeBase64, isBase64, isServerName } from '@ganglion/protocol';
import { databasesOf, type SynapseDatabases } from './databases.ts';
import { ConfigFiles } from './files.ts';
import { readMasConfig, type MasConfig } from './mas-config.ts';
import { mediaStoresOf, type MediaStore } from './media-stores.ts';
import { Section, type Mapping } from './section.ts';

export type { SynapseDatabase } from './databases.ts';

interface OldKey {
  readonly keyId: string;
  readonly publicKey: Buffer;
  readonly expiredTs: number;
}

/** What the import needs of Synapse's configuration. */
export interface SynapseConfig extends SynapseDatabases {
  readonly serverName: string;
  /** The text of the signing key file. */
  readonly signingKey: string;
  readonly oldSigningKeys: readonly OldKey[];
  readonly mediaStores: readonly MediaStore[];
  /** How long a created URI waits for its upload. */
  readonly pendingUploadMs: number;
  /** The registration files of application services. */
  readonly registrations: readonly { readonly file: string; readonly yaml: string }[];
  /** All the files merged, with each `_path` twin of a secret read into its setting. */
  readonly document: Mapping;
  readonly files: ConfigFiles;
  /** Set if Matrix Authentication Service holds the passwords and sessions. */
  readonly mas: MasConfig | undefined;
}

const TWINS = ['macaroon_secret_key', 'registration_shared_secret', 'turn_shared_secret'];
const DAY_MS = 86_400_000;

function requireMasConfigIfUsed(root: Section, isGiven: boolean): void {
  const sections = [
    root.section('matrix_authentication_service'),
    root.section('experimental_features').section('msc3861'),
  ];
  const used = sections.find((section) => section.flag('enabled'));
  if (used === undefined && isGiven)
    throw new StartupError(
      '--mas-config is given, but this Synapse does not use Matrix Authentication Service. Name every file and folder that Synapse is given.',
    );
  if (used !== undefined && !isGiven)
    throw new StartupError(
      `This Synapse uses Matrix Authentication Service (${used.nameOf('enabled')}), which holds its passwords and sessions. ` +
        "Name each of MAS's config files with --mas-config, or in the chart's import.masConfigFiles. Nothing was changed.",
    );
}

function signingKeyOf(root: Section, files: ConfigFiles, serverName: string): string {
  const inline = root.text('signing_key');
  const path = root.text('signing_key_path') ?? files.beside(`${serverName}.signing.key`);
  const text = inline ?? files.read(path, 'signing_key_path');
  const keys = parseSigningKeys(text);
  if (typeof keys === 'string') throw root.fault(inline === undefined ? 'signing_key_path' : 'signing_key', keys);
  return text;
}

function oldKeysOf(root: Section): OldKey[] {
  const listed = root.section('old_signing_keys');
  return listed.keys.map((keyId) => {
    if (!/^ed25519:\S+$/.test(keyId)) throw root.fault('old_signing_keys', 'expected key IDs such as ed25519:a_bcde');
    const entry = listed.section(keyId);
    const [key, expiredTs] = [entry.required('key'), entry.number('expired_ts')];
    if (!isBase64(key) || decodeBase64(key).length !== 32) throw entry.fault('key', 'expected 32 bytes in Base64');
    if (expiredTs === undefined || !Number.isSafeInteger(expiredTs))
      throw entry.fault('expired_ts', 'expected a time in milliseconds');
    return { keyId, publicKey: decodeBase64(key), expiredTs };
  });
}

/**
 * @param paths Files and folders, as Synapse is given them.
 * @param masPaths Files, as Matrix Authentication Service is given them.
 */
export function readSynapseConfig(
  paths: readonly string[],
  env: NodeJS.ProcessEnv = process.env,
  masPaths: readonly string[] = [],
): SynapseConfig {
  const files = new ConfigFiles(paths);
  const root = new Section(files.document);
  const serverName = root.text('server_name');
  if (serverName === undefined) {
    throw root.fault(
      'server_name',
      "is missing. Name every file and folder that Synapse is given, such as Debian's /etc/matrix-synapse/conf.d",
    );
  }
  if (!isServerName(serverName)) throw root.fault('server_name', 'expected a host name with an optional port');
  requireMasConfigIfUsed(root, masPaths.length > 0);
  return {
    serverName,
    ...databasesOf(root, files, env),
    signingKey: signingKeyOf(root, files, serverName),
    oldSigningKeys: oldKeysOf(root),
    mediaStores: mediaStoresOf(root, files),
    pendingUploadMs: root.milliseconds('unused_expiration_time') ?? DAY_MS,
    registrations: [...new Set(root.texts('app_service_config_files'))].map((file) => ({
      file,
      yaml: files.read(file, 'app_service_config_files'),
    })),
    document: { ...files.document, ...Object.fromEntries(TWINS.map((key) => [key, files.secretIn(root, key)])) },
    files,
    mas: masPaths.length > 0 ? readMasConfig(masPaths, serverName, env) : undefined,
  };
}
