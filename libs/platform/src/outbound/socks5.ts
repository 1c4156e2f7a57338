import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import ipaddr from 'ipaddr.js';

const VERSION = 5;
const [NO_AUTHENTICATION, PASSWORD] = [0, 2];
const CONNECT = 1;
const [IPV4, NAME, IPV6] = [1, 3, 4];

const counted = (text: string): number[] => [Buffer.byteLength(text), ...Buffer.from(text)];

/** Takes exactly `length` bytes, and leaves the rest for whoever uses the tunnel. */
function take(socket: Socket, length: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const closed = (): void => reject(socket.errored ?? new Error('The SOCKS proxy closed the connection'));
    const attempt = (): void => {
      const bytes: unknown = socket.read(length);
      if (!Buffer.isBuffer(bytes)) return;
      socket.off('readable', attempt).off('close', closed);
      if (bytes.length === length) resolve(bytes);
      else closed();
    };
    if (socket.destroyed) closed();
    socket.on('readable', attempt).on('close', closed);
    attempt();
  });
}

/** RFC 1928, with RFC 1929 for the password. */
async function negotiate(
  socket: Socket,
  login: readonly [string, string] | undefined,
  host: string,
  port: number,
): Promise<void> {
  const ask = (bytes: number[], length: number): Promise<Buffer> => {
    socket.write(Buffer.from(bytes));
    return take(socket, length);
  };
  const methods = login ? [NO_AUTHENTICATION, PASSWORD] : [NO_AUTHENTICATION];
  const [version, method] = await ask([VERSION, methods.length, ...methods], 2);
  if (version !== VERSION) throw new Error('The proxy does not speak SOCKS5');
  const isAccepted =
    login && method === PASSWORD
      ? (await ask([1, ...login.flatMap(counted)], 2))[1] === 0
      : method === NO_AUTHENTICATION;
  if (!isAccepted) throw new Error('The SOCKS proxy wants another user name or password');

  const family = isIP(host);
  if (host.length > 255) throw new Error('The host name is too long');
  const address =
    family === 0 ? [NAME, ...counted(host)] : [family === 4 ? IPV4 : IPV6, ...ipaddr.parse(host).toByteArray()];
  const [, reply, , type, first = 0] = await ask([VERSION, CONNECT, 0, ...address, port >> 8, port & 0xff], 5);
  if (reply !== 0) throw new Error(`The SOCKS proxy did not connect (reply ${String(reply)})`);
  // The rest of the address that the proxy bound, and its port.
  await take(socket, (type === NAME ? first : type === IPV4 ? 3 : 15) + 2);
}

/**
 * undici 8's `Socks5ProxyAgent` cannot replace this. It prints an `ExperimentalWarning` outside our JSON log, and its
 * public interface is a whole dispatcher that gives the proxy the URL's host: `socks5://` could not hand over the very
 * address that the deny list has passed, and the pools' limits would be lost. Its bare tunnel is a private method.
 */
export async function socksTunnel(
  proxy: { host: string; port: number; login: readonly [string, string] | undefined },
  host: string,
  port: number,
  timeoutMs: number,
): Promise<Socket> {
  const socket = connect({ host: proxy.host, port: proxy.port, noDelay: true }).on('error', () => socket.destroy());
  const timer = setTimeout(() => socket.destroy(new Error('The SOCKS proxy did not answer in time')), timeoutMs);
  try {
    await once(socket, 'connect');
    await negotiate(socket, proxy.login, host, port);
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}
