import { jsonIn, OutboundError, type Outbound, type OutboundRequest } from '@ganglion/platform';
import { isJsonObject, type JsonObject } from '@ganglion/protocol';
import { failed, type Verdict } from './finding.ts';

const TIMEOUT_MS = 10_000;

/** Either the JSON object of a 200, or what stood in its way. */
export type Probed =
  | { readonly json: JsonObject; readonly allowsBrowsers: boolean; readonly fault?: undefined }
  | { readonly fault: Verdict; readonly status?: number };

const CAUSES: readonly [RegExp, (host: string) => string][] = [
  [/has expired/i, (host) => `Renew the certificate of ${host}.`],
  [/altnames|does not match/i, (host) => `Serve a certificate that names ${host}.`],
  [/certificate/i, (host) => `Serve ${host}'s whole chain, from a public authority such as Let's Encrypt.`],
  [/SSL|wrong version|packet length/i, () => 'That port must speak HTTPS: put a proxy in front of it, or set tls.'],
  [/ENOTFOUND|ENODATA|EAI_AGAIN|ESERVFAIL|no address/i, (host) => `Give ${host} an A or AAAA record in the DNS.`],
];

/** `serves` says what to do if the host answers with something else. */
export async function probe(outbound: Outbound, request: OutboundRequest, serves: string): Promise<Probed> {
  const { url } = request;
  try {
    const { status, headers, body } = await outbound.request({ ...request, timeoutMs: TIMEOUT_MS });
    if (status !== 200) return { status, fault: failed(`${url} answers ${status}.`, serves) };
    const json = jsonIn(body);
    if (!isJsonObject(json)) return { status, fault: failed(`${url} is not a JSON object.`, serves) };
    return { json, allowsBrowsers: headers['access-control-allow-origin'] === '*' };
  } catch (error) {
    if (!(error instanceof OutboundError)) throw error;
    const host = (request.headers?.['host'] ?? URL.parse(url)?.host ?? url).replace(/:\d+$/, '');
    const fix = CAUSES.find(([pattern]) => pattern.test(error.message))?.[1](host);
    return {
      fault: failed(
        `${url}: ${error.message.trim()}`,
        fix ?? 'Open that port in the firewall, and have it lead to this server.',
      ),
    };
  }
}
