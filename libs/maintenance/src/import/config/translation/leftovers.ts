import { isMapping, type Section } from '../section.ts';
import type { Translation } from './translate.ts';

/** Settings about workers, caches, logging and Synapse's own housekeeping. */
const MOOT = [
  /^(worker_|instance_map|stream_writers|redis|run_background_tasks_on|outbound_federation_restricted_to)/,
  /_instances$|_worker$|^(send_federation|start_pushers|notify_appservices|update_user_directory|enable_media_repo)$/,
  /^(caches|event_cache_size|gc_|use_frozen_dicts|soft_file_limit|background_updates|task_scheduler|stats)/,
  /^(log_|no_redirect_stdio|opentracing|sentry|metrics_|report_stats|federation_metrics_domains|manhole)/,
  /^(pid_file|daemonize|print_pidfile|form_secret|suppress_key_server_warning|key_refresh_interval|bcrypt_rounds)/,
  /^(dynamic_thumbnails|thumbnail_sizes|media_instance_|enable_local_media_storage|uploads_path)|dummy_events/,
  /^(tls_certificate_path|tls_private_key_path|no_tls)$/,
];

/** A setting, the value with which it does nothing, and what its loss means. */
type Loss = readonly [name: RegExp, idle: boolean | undefined, meaning: string];

const LOSSES: readonly Loss[] = [
  [
    /^(modules|spam_checker|third_party_event_rules)$|\.additional_resources$/,
    undefined,
    'Ganglion runs no Python modules. Whatever they refuse is allowed, and whatever they add is gone.',
  ],
  [
    /^(password_providers|ldap_config)$/,
    undefined,
    'Ganglion has no LDAP or other password providers. Their users cannot log in again without a password of their own or an OpenID provider.',
  ],
  [
    /^(saml2_config|cas_config)$/,
    undefined,
    'Ganglion has no SAML or CAS. Their users stay logged in, but cannot log in again without a password or an OpenID provider.',
  ],
  [
    /^password_config\.(enabled|localdb_enabled)$/,
    true,
    'Ganglion cannot turn passwords off. Those that Synapse has stored are left behind, but new ones can be set.',
  ],
  [/^password_config\.policy$/, undefined, 'New passwords are not checked against it.'],
  [/\.client_secret_jwt_key$/, undefined, 'Ganglion needs a fixed client_secret for this provider.'],
  [/\.backchannel_logout_enabled$/, false, 'Logging out at the provider ends no session here.'],
  [
    /^(session_lifetime|nonrefreshable_access_token_lifetime|delete_stale_devices_after)$/,
    undefined,
    'New sessions last until logout.',
  ],
  [/^account_validity$/, undefined, 'Accounts no longer expire, and those that have expired are locked.'],
  [/^user_consent\./, false, 'Users are not asked to accept terms.'],
  [/^(hs_disabled|limit_usage_by_mau)$/, false, 'Ganglion does not turn users away for this.'],
  [/^(block_non_admin_invites)$/, false, 'Every user can invite.'],
  [
    /^(enable_set_displayname|enable_set_avatar_url|enable_3pid_changes|allow_per_room_profiles)$/,
    true,
    'Users can make these changes.',
  ],
  [/^allowed_local_3pids$/, undefined, 'Users can add any email address.'],
  [
    /^(require_auth_for_profile_requests|limit_profile_requests_to_users_who_share_rooms)$/,
    false,
    'Profiles are not restricted in this way.',
  ],
  [/^(allow_profile_lookup_over_federation|include_profile_data_on_invite)$/, true, 'Other servers can read profiles.'],
  [/^(enable_room_list_search|enable_search)$/, true, 'Ganglion cannot turn this search off.'],
  [/^user_directory$/, undefined, "The user directory follows Ganglion's own rules."],
  [
    /^(alias_creation_rules|room_list_publication_rules|limit_remote_rooms)$/,
    undefined,
    'These rules no longer apply.',
  ],
  [
    /^(encryption_enabled_by_default_for_room_type|default_power_level_content_override)$/,
    false,
    'New rooms get only what the client asks for.',
  ],
  [/^auto_join_rooms$/, undefined, 'New users are not joined to these rooms.'],
  [
    /^(media_upload_limits|max_avatar_size|allowed_avatar_mimetypes)$/,
    undefined,
    'These limits no longer apply. See media.user_quota.',
  ],
  [
    /^media_retention\.local_media_lifetime$/,
    undefined,
    "Uploads are kept. A policy in media.retention would delete avatars too, which Synapse's spares.",
  ],
  [/^(enable_ephemeral_messages|forgotten_room_retention_period)$/, false, 'Ganglion does not delete these by itself.'],
  [/^email\.enable_notifs$/, false, 'Ganglion sends no notifications by email.'],
  [/^push$/, undefined, 'Push gateways get what each pusher asks for, which may include the content of messages.'],
  [
    /^(federation_custom_ca_list|federation_certificate_verification_whitelist|federation_verify_certificates)$/,
    true,
    "Ganglion checks every server's certificate. Give it further authorities with NODE_EXTRA_CA_CERTS.",
  ],
];

const isOff = (value: unknown): boolean =>
  isMapping(value) && value['enabled'] === false && Object.keys(value).length === 1;

/** Sorts the settings that no part of the translation has read. */
export function sortLeftovers(root: Section): Omit<Translation, 'settings'> {
  const warnings = new Map<string, string[]>();
  const unmatched: string[] = [];
  const moot: string[] = [];
  for (const [name, value] of root.unread()) {
    const [, idle, meaning] = LOSSES.find(([pattern]) => pattern.test(name)) ?? [];
    if (meaning === undefined) (MOOT.some((pattern) => pattern.test(name)) ? moot : unmatched).push(name);
    else if (value === idle || (isOff(value) && name !== 'user_directory' && name !== 'push')) moot.push(name);
    else warnings.set(meaning, [...(warnings.get(meaning) ?? []), name]);
  }
  return { warnings: [...warnings].map(([meaning, names]) => `${names.join(', ')}: ${meaning}`), unmatched, moot };
}
