import { Section } from '../section.ts';
import type { SynapseConfig } from '../synapse-config.ts';
import { translateAccounts } from './accounts.ts';
import { translateFederation } from './federation.ts';
import { sortLeftovers } from './leftovers.ts';
import { translateMas } from './mas/translate.ts';
import { translateMedia } from './media.ts';
import { translateNetwork } from './network.ts';
import { translateRooms } from './rooms.ts';
import { translateSignOn } from './sign-on.ts';
import type { Translated, Translator } from './translator.ts';

export type { Translated };

export interface Translation {
  readonly settings: readonly Translated[];
  /** Each begins with Synapse's setting. */
  readonly warnings: readonly string[];
  /** Synapse's other settings that have no equivalent. */
  readonly unmatched: readonly string[];
  /** Those that concern only how Synapse itself runs. */
  readonly moot: readonly string[];
}

const SUBJECTS = [
  translateNetwork,
  translateAccounts,
  translateSignOn,
  translateRooms,
  translateFederation,
  translateMedia,
];

/** The import itself reads these. */
const IMPORTED = [
  'server_name',
  'database',
  'databases',
  'database_path',
  'signing_key',
  'signing_key_path',
  'old_signing_keys',
  'media_store_path',
  'backup_media_store_path',
  'media_storage_providers',
  'app_service_config_files',
  'matrix_authentication_service',
];

/** Ganglion's settings that match Synapse's. Where Ganglion lacks a safeguard, what it guarded is left closed. */
export function translateConfig(config: SynapseConfig): Translation {
  const root = new Section(config.document);
  const settings: Translated[] = [];
  const warnings: string[] = [];
  const translator: Translator = {
    config,
    root,
    set: (key, from, value) => {
      if (value !== undefined) settings.push({ key, value, from, program: 'Synapse' });
    },
    warn: (setting, text) => void warnings.push(`${setting}: ${text}`),
  };
  root.passOver(...IMPORTED);
  translator.set('server_name', 'server_name', config.serverName);
  for (const translate of SUBJECTS) translate(translator);
  const leftovers = sortLeftovers(root);
  const fromMas = config.mas ? translateMas(config.mas) : { settings: [], warnings: [], unmatched: [] };
  return {
    // Where both have a setting, such as a mail server, MAS's is the one that accounts have used.
    settings: [
      ...settings.filter(({ key }) => !fromMas.settings.some((each) => each.key === key)),
      ...fromMas.settings,
    ],
    warnings: [...warnings, ...leftovers.warnings, ...fromMas.warnings],
    unmatched: [...leftovers.unmatched, ...fromMas.unmatched],
    moot: leftovers.moot,
  };
}
