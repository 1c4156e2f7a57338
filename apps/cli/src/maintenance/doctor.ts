import {
  checkCertificate,
  checkFromOutside,
  checkPostgres,
  checkRedisServer,
  checkSchema,
  checkStorage,
  lackOf,
  migrations,
  type Finding,
  type Resource,
} from '@ganglion/maintenance';
import { findPostgres, findRedis, loadConfig, type Settings } from '@ganglion/platform';
import type { SigningKey } from '@ganglion/protocol';
import { loadRegistrations } from '@ganglion/users';

const STATUS_WIDTH = 'warning  '.length;

type StoreFindings = [findings: Finding[], key?: SigningKey];

async function checkStores(settings: Settings): Promise<StoreFindings> {
  const [[postgres, key], schema, redis] = await Promise.all([
    checkPostgres(settings, migrations),
    checkSchema(settings, migrations),
    checkRedisServer(settings),
  ]);
  return [[postgres, redis, ...schema], key];
}

async function examine(file: string | undefined): Promise<Finding[]> {
  const { settings: given, warnings, worker } = loadConfig({ file });
  const skip = (resource: Resource, ...checks: string[]): Finding[] | undefined => {
    const detail = lackOf(resource, worker);
    return detail === undefined ? undefined : checks.map((check) => ({ check, status: 'skipped', detail }));
  };
  // The gateway reads no registration, so it need not have the files.
  if (worker !== 'gateway') loadRegistrations(given);
  const settings = {
    ...given,
    database_url: given.database_url ?? (await findPostgres(given.data_dir)),
    redis_url: given.redis_url ?? (await findRedis(given.data_dir)),
  };
  const withoutStores = skip('stores', 'PostgreSQL', 'Redis', 'Schema');
  const withoutCertificate = settings.tls.certs === undefined ? undefined : skip('certificate', 'Certificate');
  const [[stores, key], storage] = await Promise.all([
    withoutStores ? Promise.resolve<StoreFindings>([withoutStores]) : checkStores(settings),
    skip('storage', 'Storage') ?? checkStorage(settings),
  ]);
  return [
    ...warnings.map((detail): Finding => ({ check: 'Settings', status: 'warning', detail })),
    ...stores,
    ...storage,
    ...(withoutCertificate ?? [checkCertificate(settings)]),
    ...(skip('internet', 'Well-known', 'Client API', 'Federation') ?? (await checkFromOutside(settings, key))),
  ];
}

/** A detail may quote what another host sent. */
function table(findings: readonly Finding[]): string {
  const width = Math.max(...findings.map(({ check }) => check.length)) + 2;
  const lines = findings.flatMap(({ status, check, detail, fix }) => [
    status.padEnd(STATUS_WIDTH) + check.padEnd(width) + detail.replace(/\p{Cc}/gu, ' '),
    ...(fix === undefined ? [] : [`${' '.repeat(STATUS_WIDTH + width)}Fix: ${fix}`]),
  ]);
  return lines.join('\n');
}

export async function doctor(file: string | undefined, asJson: boolean): Promise<void> {
  process.title = 'ganglion doctor';
  const findings = await examine(file);
  console.log(asJson ? JSON.stringify(findings, undefined, 2) : table(findings));
  if (findings.some(({ status }) => status === 'failed')) process.exitCode = 1;
}
