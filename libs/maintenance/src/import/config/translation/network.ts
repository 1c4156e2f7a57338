import type { Section } from '../section.ts';
import type { Translator } from './translator.ts';

interface Listener {
  /** Its port, or else the path of its socket. */
  readonly place: number | string;
  readonly addresses: readonly string[];
  readonly resources: readonly string[];
  readonly isTls: boolean;
  readonly isForwarded: boolean;
}

const LOOPBACK = ['127.0.0.0/8', '::1'];
const PRIVATE = ['10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', '100.64.0.0/10', 'fc00::/7'];

const isLoopback = (address: string): boolean => /^(127\.|::1$|localhost$)/.test(address);

function listenerOf(section: Section): Listener {
  const [type, place] = [section.text('type') ?? 'http', section.text('path') ?? section.number('port')];
  if (place === undefined) throw section.fault('port', 'is missing');
  const addresses = [...(section.texts('bind_addresses') ?? []), section.text('bind_address') ?? []].flat();
  section.passOver('tag', 'request_id_header');
  const names = section.sections('resources').flatMap((resource) => {
    resource.passOver('compress');
    return resource.texts('names') ?? [];
  });
  return {
    place,
    addresses: addresses.length > 0 ? addresses : ['0.0.0.0', '::'],
    resources: type === 'http' ? names : [type],
    isTls: section.flag('tls') ?? false,
    isForwarded: section.flag('x_forwarded') ?? false,
  };
}

export const listenersOf = (root: Section): Listener[] => root.sections('listeners').map(listenerOf);

/** Ganglion listens on one. Unless IPv6 is turned off, `::` takes IPv4 too, but a proxy is most often given the latter. */
function addressOf({ addresses }: Listener): string {
  const outer = addresses.filter((address) => !isLoopback(address));
  const candidates = outer.length > 0 ? outer : addresses;
  return candidates.find((address) => !address.includes(':')) ?? candidates[0] ?? '';
}

function translateListeners({ root, config, set, warn }: Translator): void {
  const all = listenersOf(root);
  const serving = ['client', 'federation'].flatMap((name) => all.filter(({ resources }) => resources.includes(name)));
  const [plain, secure] = [serving.find(({ isTls }) => !isTls), serving.find(({ isTls }) => isTls)];
  const main = plain ?? secure;
  if (main === undefined) return;
  if (typeof main.place === 'string') set('unix_socket_path', 'listeners', main.place);
  else set('address', 'listeners', addressOf(main));
  if (typeof plain?.place === 'number') set('port', 'listeners', plain.place);
  if (main.isForwarded && typeof main.place === 'number')
    set('trusted_proxies', 'listeners', main.addresses.every(isLoopback) ? LOOPBACK : [...LOOPBACK, ...PRIVATE]);
  if (secure) {
    set('tls.certs', 'tls_certificate_path', config.files.pathIn(root, 'tls_certificate_path'));
    set('tls.key', 'tls_private_key_path', config.files.pathIn(root, 'tls_private_key_path'));
    set('tls.port', 'listeners', secure.place);
    if (plain === undefined) warn('listeners', 'Ganglion also serves plain HTTP, on `port`.');
    else if (addressOf(secure) !== addressOf(plain))
      warn('listeners', `HTTP and HTTPS share one \`address\`, so HTTPS is no longer served on ${addressOf(secure)}.`);
  }
  const others = new Set(serving.flatMap((each) => (each === plain || each === secure ? [] : each.place)));
  if (others.size > 0)
    warn('listeners', `Nothing listens on ${[...others].join(' or ')}. Send those requests to ${main.place}.`);
  if (config.files.hasWorkers)
    warn('workers', `Remove the reverse proxy's routes to Synapse's workers, and send everything to ${main.place}.`);
}

/** Ganglion always serves metrics. They stay on this machine unless Synapse's had a port of their own. */
function translateMetrics({ root, set }: Translator): void {
  const isOwnPort = ({ resources, place }: Listener): boolean =>
    resources.join() === 'metrics' && typeof place === 'number';
  const listener = root.flag('enable_metrics') ? listenersOf(root).find(isOwnPort) : undefined;
  set('metrics.address', 'listeners', listener ? addressOf(listener) : '127.0.0.1');
  set('metrics.port', 'listeners', listener?.place);
}

function translateWellKnown({ root, config: { serverName }, set }: Translator): void {
  set('well_known.client', 'public_baseurl', root.text('public_baseurl')?.replace(/\/+$/, ''));
  if (root.flag('serve_server_wellknown'))
    set('well_known.server', 'serve_server_wellknown', /:\d+$/.test(serverName) ? serverName : `${serverName}:443`);
  const transports = root.section('matrix_rtc').list('transports');
  const foci = root.section('extra_well_known_client_content').list('org.matrix.msc4143.rtc_foci');
  set('well_known.rtc_transports', 'matrix_rtc.transports', transports ?? foci);
}

function translateProxy({ root, set }: Translator): void {
  const proxy = root.text('https_proxy') ?? root.text('http_proxy');
  const direct = (root.texts('no_proxy_hosts') ?? []).map((host) => host.replace(/^\./, ''));
  if (proxy === undefined) return;
  if (root.peek('http_proxy') === proxy) root.passOver('http_proxy');
  const url = proxy.includes('://') ? proxy : `http://${proxy}`;
  if (direct.length === 0) set('proxy.global.url', 'https_proxy', url);
  else set('proxy.by_domain', 'https_proxy', [{ url, exclude: direct.flatMap((host) => [host, `*.${host}`]) }]);
}

export function translateNetwork(translator: Translator): void {
  translateListeners(translator);
  translateMetrics(translator);
  translateWellKnown(translator);
  translateProxy(translator);
}
