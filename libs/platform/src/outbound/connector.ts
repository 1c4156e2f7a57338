import { isIP, type LookupFunction, type Socket } from 'node:net';
import { createSecureContext } from 'node:tls';
import { buildConnector } from 'undici';
import type { Settings } from '../config/schema.ts';
import { messageOf } from '../logger.ts';
import type { Dns } from './dns.ts';
import { OutboundError } from './outbound-error.ts';
import { proxyChooser, tunnel } from './proxies.ts';

const CONNECT_TIMEOUT_MS = 10_000;
/** Node gives up on an address when it turns to the next, and its default is too short for a distant host. */
const ADDRESS_TIMEOUT_MS = 2000;

/** Opens every outbound connection. The deny list is applied here, to the very addresses that the socket is given. */
export function createConnector(
  settings: Settings,
  dns: Dns,
  isAllowed: (address: string) => boolean,
): buildConnector.connector {
  const proxyFor = proxyChooser(settings.proxy);

  function allowedOf(host: string, addresses: readonly string[]): [string, ...string[]] {
    const [first, ...others] = addresses.filter(isAllowed);
    if (first === undefined) throw new OutboundError('denied', `The address of ${host} is in ip_range_denylist`);
    return [first, ...others];
  }

  const lookup: LookupFunction = (host, _options, done) => {
    dns
      .addresses(host)
      .then((addresses) => allowedOf(host, addresses).map((address) => ({ address, family: isIP(address) })))
      .then(
        (addresses) => done(null, addresses),
        (error: unknown) => done(unreachable(host, error), []),
      );
  };

  // Loading the authorities takes a while, and many processes never call out.
  let connect: buildConnector.connector | undefined;

  /** What the proxy is asked to connect to. */
  async function targetFor(proxy: URL, host: string): Promise<string> {
    if (proxy.protocol === 'socks5h:' || /\.onion\.?$/.test(host)) return host;
    if (proxy.protocol === 'socks5:') return allowedOf(host, await dns.addresses(host))[0];
    // An HTTP proxy's rules need the name, and it may be alone in being able to look that up.
    for (const address of await dns.addresses(host).catch(() => [])) allowedOf(host, [address]);
    return host;
  }

  async function open(options: buildConnector.Options): Promise<Socket> {
    const { hostname, protocol, servername = '' } = options;
    if (isIP(hostname) !== 0) allowedOf(hostname, [hostname]);
    const proxy = proxyFor(servername || hostname);
    const isSecure = protocol === 'https:';
    const port = Number(options.port) || (isSecure ? 443 : 80);
    const httpSocket = proxy && (await tunnel(proxy, await targetFor(proxy, hostname), port, CONNECT_TIMEOUT_MS));
    if (httpSocket && !isSecure) return httpSocket;
    return new Promise((resolve, reject) => {
      connect ??= buildConnector({
        lookup,
        secureContext: createSecureContext(),
        allowH2: false,
        timeout: CONNECT_TIMEOUT_MS,
        autoSelectFamily: true,
        autoSelectFamilyAttemptTimeout: ADDRESS_TIMEOUT_MS,
      });
      connect({ ...options, httpSocket }, (error, socket) => (error ? reject(error) : resolve(socket)));
    });
  }

  return (options, done) => {
    open(options).then(
      (socket) => done(null, socket),
      (error: unknown) => done(unreachable(options.hostname, error), null),
    );
  };
}

function unreachable(host: string, cause: unknown): OutboundError {
  if (cause instanceof OutboundError) return cause;
  const reason: unknown = cause instanceof AggregateError ? cause.errors[0] : cause;
  return new OutboundError('unreachable', `Cannot connect to ${host}: ${messageOf(reason)}`, cause);
}
