import { isIP, Socket } from 'node:net';
import { unescape } from 'node:querystring';
import { globMatcher } from '@ganglion/protocol';
import { buildConnector, Client } from 'undici';
import type { Settings } from '../config/schema.ts';
import { socksTunnel } from './socks5.ts';

const SOCKS_PORT = 1080;

function anyOf(globs: readonly string[]): (host: string) => boolean {
  const matchers = globs.map((glob) => globMatcher(glob, false));
  return (host) => matchers.some((matches) => matches(host));
}

/** Gives the function that finds a host's proxy. */
export function proxyChooser({ by_domain: byDomain, global }: Settings['proxy']): (host: string) => URL | undefined {
  const rules = byDomain.map(({ url, include, exclude }) => ({
    url: new URL(url),
    includes: anyOf(include),
    excludes: anyOf(exclude),
  }));
  const otherwise = global.url === undefined ? undefined : new URL(global.url);
  return (name) => {
    const host = name.replace(/\.$/, '');
    return rules.find(({ includes, excludes }) => includes(host) && !excludes(host))?.url ?? otherwise;
  };
}

/** A connection to the host, through the proxy. */
export async function tunnel(proxy: URL, host: string, port: number, timeoutMs: number): Promise<Socket> {
  const login = proxy.username === '' ? undefined : ([unescape(proxy.username), unescape(proxy.password)] as const);
  if (proxy.protocol.startsWith('socks')) {
    const address = { host: proxy.hostname.replace(/^\[|\]$/g, ''), port: Number(proxy.port || SOCKS_PORT), login };
    return socksTunnel(address, host, port, timeoutMs);
  }

  const connect = buildConnector({ allowH2: false, timeout: timeoutMs });
  const client = new Client(proxy.origin, {
    // Left alone, undici would look for the name in the Host header in the proxy's certificate.
    connect: (options, done) => connect({ ...options, servername: undefined }, done),
    headersTimeout: timeoutMs,
  });
  const authority = `${isIP(host) === 6 ? `[${host}]` : host}:${port}`;
  const headers = {
    host: authority,
    ...(login && { 'proxy-authorization': `Basic ${Buffer.from(login.join(':')).toString('base64')}` }),
  };
  try {
    const { statusCode, socket } = await client.connect({ path: authority, headers });
    if (statusCode === 200 && socket instanceof Socket) return socket;
    socket.on('error', () => undefined).destroy();
    throw new Error(`The proxy answered ${statusCode}`);
  } finally {
    void client.close();
  }
}
