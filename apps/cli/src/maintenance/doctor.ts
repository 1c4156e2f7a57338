import {
  checkCertificate,
  checkFromOutside,
  checkPostgres,
  checkRedisServer,
  checkSchema,
  checkStorage,
  migrations,
  type Finding,
} from '@ganglion/maintenance';
import { findPostgres, findRedis, loadConfig } from '@ganglion/platform';
import { loadRegistrations } from '@ganglion/users';

const STATUS_WIDTH = 'warning  '.length;

async function examine(file: string | undefined): Promise<Finding[]> {
  const { settings: given, warnings } = loadConfig({ file });
  loadRegistrations(given);
  const settings = {
    ...given,
    database_url: given.database_url ?? (await findPostgres(given.data_dir)),
    redis_url: given.redis_url ?? (await findRedis(given.data_dir)),
  };
  const [[postgres, key], schema, redis, storage] = await Promise.all([
    checkPostgres(settings, migrations),
    checkSchema(settings, migrations),
    checkRedisServer(settings),
    checkStorage(settings),
  ]);
  return [
    ...warnings.map((detail): Finding => ({ check: 'Settings', status: 'warning', detail })),
    postgres,
    redis,
    ...schema,
    ...storage,
    checkCertificate(settings),
    ...(await checkFromOutside(settings, key)),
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
