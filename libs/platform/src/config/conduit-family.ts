import { distance } from 'fastest-levenshtein';
import { FIELDS, isTable } from './fields.ts';

/** Conduit and Tuwunel both need a place for their database, and Ganglion has no setting of these names. */
const TELLTALE = /^(database_path|database_backend|rocksdb_.*)$/;

/** They tune a database, a cache or a runtime that Ganglion does not have, or turn off what it never does. */
const MEANINGLESS =
  /^(database_(path|backend)|(rocksdb|db|stream|tokio|tracing_flame)(_.*)?|.*cache_capacity.*|cleanup_second_interval|allow_check_for_updates|allow_unstable_room_versions|yes_i_am_very_.*)$/;

/** Where Jaeger takes OTLP. */
const JAEGER = 'http://localhost:4318';
/** Ours goes no higher, and Tuwunel's default does. */
const MAX_PREV_EVENTS = 1000;
const LEVELS = new Map([
  ['off', 'error'],
  ['trace', 'debug'],
]);

type Setting = readonly [key: string, value: unknown];

const as =
  (key: string) =>
  (value: unknown): Setting => [key, value];

/** Of a filter such as `warn,state_res=info`, the level that names no module. */
function levelIn(filter: string): string {
  const level =
    filter
      .toLowerCase()
      .split(',')
      .findLast((part) => !part.includes('='))
      ?.trim() ?? 'info';
  return LEVELS.get(level) ?? level;
}

/** Settings that have another name or form here. Nothing stands for one that asks for our default. */
const TRANSLATIONS = new Map<string, (value: unknown) => Setting | undefined>(
  Object.entries({
    allow_jaeger: (value: unknown) => (value === true ? ['tracing.endpoint', JAEGER] : undefined),
    allowed_remote_server_names_experimental: as('allowed_remote_server_names'),
    appservice_dir: (value: unknown) => (value === '' ? undefined : ['appservice_registrations', [value]]),
    log: (value: unknown) => ['log', typeof value === 'string' ? levelIn(value) : value],
    max_fetch_prev_events: (value: unknown) => [
      'max_fetch_prev_events',
      typeof value === 'number' ? Math.min(value, MAX_PREV_EVENTS) : value,
    ],
    max_pending_media_uploads: as('media.max_pending_uploads'),
    media_thumbnail_max_pixels: as('media.max_image_pixels'),
    proxy: (value: unknown) => (value === 'none' ? undefined : ['proxy', value]),
    well_known: (value: unknown) => ['well_known', isTable(value) ? withSingleContact(value) : value],
    'well_known.support_contact': (value: unknown) => [
      'well_known.contacts',
      isTable(value) ? Object.values(value).map(withoutKey) : value,
    ],
    well_known_client: as('well_known.client'),
    well_known_server: as('well_known.server'),
  } satisfies Record<string, (value: unknown) => Setting | undefined>),
);

/** Tuwunel's older form has one contact, which counts only if it has a role. */
function withSingleContact(table: Record<string, unknown>): Record<string, unknown> {
  const { support_role: role, support_email: email, support_mxid: userId, ...rest } = table;
  const others = rest['support_contact'] ?? {};
  if (!role || !isTable(others) || (!email && !userId)) return table;
  const contact = { role, ...(email ? { email_address: email } : {}), ...(userId ? { matrix_id: userId } : {}) };
  return { ...rest, support_contact: { ...others, '': contact } };
}

function withoutKey(contact: unknown): unknown {
  return isTable(contact)
    ? Object.fromEntries(Object.entries(contact).filter(([name]) => name !== 'pgp_key'))
    : contact;
}

/** Reads a config file that was written for Conduit or Tuwunel, and notes what it passes over. */
export class ConduitFamily {
  private readonly meaningless: string[] = [];
  private readonly lacking: string[] = [];

  static recognise(root: Record<string, unknown>): ConduitFamily | undefined {
    const keys = [root, root['global']].flatMap((table) => (isTable(table) ? Object.keys(table) : []));
    return keys.some((key) => TELLTALE.test(key)) ? new ConduitFamily() : undefined;
  }

  translate(key: string, value: unknown): Setting | undefined {
    if (/^turn_|\.livekit_url$/.test(key) && value === '') return undefined;
    if ((key === 'address' || key === 'port') && Array.isArray(value)) {
      if (value.length > 1) this.lacking.push(`every ${key} but the first`);
      return [key, value[0]];
    }
    const translation = TRANSLATIONS.get(key);
    return translation ? translation(value) : [key, value];
  }

  /** False for what looks like a slip in one of our own names, which stays an error. */
  passesOver(key: string): boolean {
    if (FIELDS.some((field) => distance(field.key, key) <= 2 || field.key.startsWith(`${key}.`))) return false;
    (MEANINGLESS.test(key) ? this.meaningless : this.lacking).push(key.replace(/\p{Cc}/gu, ' '));
    return true;
  }

  warning(file: string): string {
    const lacking =
      this.lacking.length > 0 ? ` Ganglion lacks these, so they have no effect: ${this.lacking.join(', ')}.` : '';
    return (
      `${file} is Conduit's or Tuwunel's. Their database is not read: Ganglion has its own, in data_dir or at database_url. ` +
      `These mean nothing here: ${this.meaningless.join(', ')}.${lacking}`
    );
  }
}
