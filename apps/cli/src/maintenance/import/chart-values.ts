import type { Translated } from '@ganglion/maintenance';
import { isSecretSetting, tablesOf } from '@ganglion/platform';
import { dump } from 'js-yaml';

/** The chart decides where pods listen, and whom they believe. */
const SET_BY_CHART = /^(server_name|address|port|unix_socket_path|trusted_proxies|tls\..*|metrics\..*)$/;
const SECRET_NAME = 'from-synapse';

export const isForChart = ({ key }: Translated): boolean => !SET_BY_CHART.test(key);

/** The settings as values of the Helm chart. A secret is only named, since this goes into a pod's log. */
export function chartValues(settings: readonly Translated[]): string {
  const secrets = settings.filter(({ key }) => isSecretSetting(key));
  const plain = settings.filter((each) => !secrets.includes(each));
  const values = plain.map(({ key, value }) => ({
    key: key === 'allow_federation' ? 'federation.enabled' : `config.${key}`,
    value,
  }));
  return [
    ...(values.length > 0 ? [dump(tablesOf(values), { lineWidth: -1 }).trimEnd()] : []),
    ...(secrets.length > 0 ? ['secretConfig:'] : []),
    ...secrets.map(
      ({ key, from, program }) => `  ${key}: { name: ${SECRET_NAME}, key: ${key} } # ${program}'s ${from}`,
    ),
  ].join('\n');
}
