import { X509Certificate } from 'node:crypto';
import { statfs } from 'node:fs/promises';
import { Providers, type Provider } from '@ganglion/media';
import { formatSize, messageOf, readPair, type Settings } from '@ganglion/platform';
import { failed, finding, ok, skipped, warning, type Finding, type Verdict } from './finding.ts';

const LOW_BYTES = 1024 ** 3;
const DAY_MS = 86_400_000;
const RENEW_WITHIN_DAYS = 14;

const FIXES = {
  local: "Create or mount the folder, and let the server's user read and write it.",
  s3: 'Check the bucket, region, endpoint and key under storage_provider.',
};

async function verdictOn(provider: Provider, isWritten: boolean): Promise<Verdict> {
  const { kind, location } = provider;
  try {
    await provider.check(isWritten);
    if (kind !== 'local' || !isWritten) return ok(`${location} answers.`);
    const { bavail, bsize } = await statfs(location);
    const detail = `${location} has ${formatSize(bavail * bsize)} free.`;
    return bavail * bsize < LOW_BYTES ? warning(detail, 'Give it more room, or set media.retention.') : ok(detail);
  } catch (error) {
    return failed(`${location}: ${messageOf(error)}`, FIXES[kind]);
  }
}

export async function checkStorage(settings: Settings): Promise<Finding[]> {
  const providers = await Providers.open(settings);
  const findings = providers.read.map(async (provider) =>
    finding(`Storage "${provider.name}"`, await verdictOn(provider, providers.written.includes(provider))),
  );
  return Promise.all(findings).finally(() => providers.close());
}

function verdictOnPair(certs: string, key: string): Verdict {
  try {
    const { validToDate: end, subjectAltName: names = 'no name' } = new X509Certificate(readPair(certs, key).cert);
    const days = (end.getTime() - Date.now()) / DAY_MS;
    const detail = `For ${names.replaceAll('DNS:', '')}, until ${end.toISOString().slice(0, 10)}.`;
    const fix = 'Renew it. The server loads the new files by itself.';
    if (days < 0) return failed(`It has expired. ${detail}`, fix);
    return days < RENEW_WITHIN_DAYS ? warning(`It expires soon. ${detail}`, fix) : ok(detail);
  } catch (error) {
    return failed(
      messageOf(error),
      'Set tls.certs to a PEM chain and tls.key to its key, both readable by the server.',
    );
  }
}

export function checkCertificate({ tls: { certs, key } }: Settings): Finding {
  const isSet = certs !== undefined && key !== undefined;
  return finding(
    'Certificate',
    isSet ? verdictOnPair(certs, key) : skipped("tls is not set. A proxy's is checked below."),
  );
}
