import { listenersOf } from './network.ts';
import type { Translator } from './translator.ts';

function translateReach({ root, config, set, warn }: Translator): void {
  const allowed = root.texts('federation_domain_whitelist');
  const listeners = listenersOf(root);
  const isUnserved = listeners.length > 0 && !listeners.some(({ resources }) => resources.includes('federation'));
  // Synapse's empty list allows no server, and Ganglion's allows all.
  if (allowed?.length === 0) {
    set('allow_federation', 'federation_domain_whitelist', false);
    return;
  }
  set('allowed_remote_server_names', 'federation_domain_whitelist', allowed);
  if (!isUnserved) return;
  if (config.files.hasWorkers) {
    warn(
      'listeners',
      'None serves federation, but a worker may, so it is left on. If this server does not federate, set allow_federation to false.',
    );
  } else {
    set('allow_federation', 'listeners', false);
    warn('listeners', 'None serves federation, so allow_federation is false.');
  }
}

function translateNotaries({ root, set }: Translator): void {
  if (root.peek('trusted_key_servers') === undefined && !root.has('perspectives')) return;
  const named = root.sections('trusted_key_servers').map((server) => server.required('server_name'));
  const older = root.section('perspectives').section('servers').keys;
  set('trusted_servers', 'trusted_key_servers', [...new Set([...named, ...older])]);
}

export function translateFederation(translator: Translator): void {
  const { root, set } = translator;
  translateReach(translator);
  translateNotaries(translator);
  for (const [key, from] of [
    ['allow_public_room_directory_over_federation', 'allow_public_rooms_over_federation'],
    ['allow_device_name_federation', 'allow_device_name_lookup_over_federation'],
  ] as const)
    set(key, from, root.flag(from));
  const [denied, older] = [root.texts('ip_range_blacklist'), root.texts('federation_ip_range_blacklist')];
  set(
    'ip_range_denylist',
    'ip_range_blacklist',
    denied || older ? [...new Set([...(denied ?? []), ...(older ?? [])])] : undefined,
  );
  set('ip_range_allowlist', 'ip_range_whitelist', root.texts('ip_range_whitelist'));
}
