import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { connect, createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { pipeline, type Duplex } from 'node:stream';
import type { SrvTarget } from '@ganglion/platform';
import { LOCALHOST } from './certificate.ts';

const [A, SRV] = [1, 33];
const short = (value: number) => [value >> 8, value & 0xff];
const labels = (name: string) => [
  ...name
    .split('.')
    .filter(Boolean)
    .flatMap((label) => [label.length, ...Buffer.from(label)]),
  0,
];

/** Gives the port. */
export async function listenOnLoopback(server: Server, address = '127.0.0.1'): Promise<number> {
  await once(server.listen(0, address), 'listening');
  return (server.address() as AddressInfo).port;
}

/** A name server that knows only what a test tells it. */
export class NameServer {
  readonly addresses = new Map<string, string>();
  readonly services = new Map<string, SrvTarget[]>();
  readonly asked: string[] = [];
  private readonly socket = createSocket('udp4', (query, from) =>
    this.socket.send(this.answer(query), from.port, from.address),
  );

  /** Gives its address, for `dns_servers`. */
  async start(): Promise<string> {
    await once(this.socket.bind(0, '127.0.0.1'), 'listening');
    return `127.0.0.1:${this.socket.address().port}`;
  }

  stop(): void {
    this.socket.close();
  }

  private answer(query: Buffer): Buffer {
    const parts: string[] = [];
    let at = 12;
    for (; query[at] !== 0; at += query[at]! + 1) parts.push(query.toString('ascii', at + 1, at + 1 + query[at]!));
    const [name, type] = [parts.join('.').toLowerCase(), query.readUInt16BE(at + 1)];
    this.asked.push(name);
    const address = type === A ? this.addresses.get(name) : undefined;
    const records = [
      ...(address === undefined ? [] : [address.split('.').map(Number)]),
      ...((type === SRV && this.services.get(name)) || []).map((srv) => [
        ...[srv.priority, srv.weight, srv.port].flatMap(short),
        ...labels(srv.name),
      ]),
    ];
    const isKnown = this.addresses.has(name) || this.services.has(name);
    return Buffer.from([
      ...[query.readUInt16BE(0), isKnown ? 0x8180 : 0x8183, 1, records.length, 0, 0].flatMap(short),
      ...query.subarray(12, at + 5),
      ...records.flatMap((data) => [...[0xc00c, type, 1, 0, 0, data.length].flatMap(short), ...data]),
    ]);
  }
}

/** A SOCKS5 or HTTP proxy that connects only to ports on loopback, which `route` chooses. */
export class Proxy {
  /** Each `host:port` that it was asked for. */
  readonly asked: string[] = [];
  /** As `user:password`. */
  login: string | undefined;
  private readonly server: Server;
  private readonly sockets: Duplex[] = [];

  constructor(
    kind: 'socks' | 'http' | 'https',
    private readonly route: (target: string) => number | undefined,
  ) {
    this.server =
      kind === 'socks'
        ? createServer((socket) => void this.socks(socket).catch(() => socket.destroy()))
        : (kind === 'http' ? createHttpServer() : createHttpsServer(LOCALHOST)).on(
            'connect',
            ({ url, headers }, socket) => {
              const isKnown = !this.login || headers['proxy-authorization'] === `Basic ${btoa(this.login)}`;
              if (isKnown) this.relay(socket, url!, 'HTTP/1.1 200 OK\r\n\r\n', 'HTTP/1.1 502 Bad Gateway\r\n\r\n');
              else socket.end('HTTP/1.1 407 Proxy Authentication Required\r\n\r\n');
            },
          );
    this.server.on('connection', (socket) => this.sockets.push(socket.on('error', () => socket.destroy())));
  }

  /** Gives its `host:port`. */
  async start(): Promise<string> {
    return `localhost:${await listenOnLoopback(this.server)}`;
  }

  stop(): void {
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private async socks(socket: Socket): Promise<void> {
    const reply = async (...bytes: number[]): Promise<Buffer> => {
      socket.write(Buffer.from(bytes));
      return (await once(socket, 'data'))[0];
    };
    await once(socket, 'data');
    let message = await reply(5, this.login ? 2 : 0);
    if (this.login) {
      const end = 2 + message[1]!;
      const given = `${message.toString('utf8', 2, end)}:${message.toString('utf8', end + 1)}`;
      if (given !== this.login) return void socket.end(Buffer.from([1, 1]));
      message = await reply(1, 0);
    }
    const address = message.subarray(4, -2);
    const host = message[3] === 3 ? address.toString('ascii', 1) : address.join('.');
    const status = (code: number) => Buffer.from([5, code, 0, 1, 0, 0, 0, 0, 0, 0]);
    this.relay(socket, `${host}:${message.readUInt16BE(message.length - 2)}`, status(0), status(5));
  }

  private relay(socket: Duplex, target: string, accepted: Buffer | string, refused: Buffer | string): void {
    this.asked.push(target);
    const port = this.route(target);
    if (port === undefined) return void socket.end(refused);
    socket.write(accepted);
    pipeline(socket, connect(port, '127.0.0.1'), socket, () => socket.destroy());
  }
}
