import type { IncomingMessage } from 'node:http';
import { Server } from 'node:net';
import { Injectable } from '@nestjs/common';
import ipaddr from 'ipaddr.js';
import proxyAddress from 'proxy-addr';
import { Config } from '../server-config.ts';

/**
 * Only this machine's own proxy or gateway can reach a Unix socket. The server is asked and not the connection,
 * because a TCP connection that has been reset has no address either.
 */
function isOnUnixSocket({ socket }: IncomingMessage): boolean {
  return 'server' in socket && socket.server instanceof Server && typeof socket.server.address() === 'string';
}

/** Finds who is calling. `X-Forwarded-For` is believed from right to left, and only as far as trusted proxies go. */
@Injectable()
export class ClientAddresses {
  private readonly inRanges: (address: string, hop: number) => boolean;
  private readonly known = new WeakMap<IncomingMessage, string>();

  constructor({ settings }: Config) {
    this.inRanges = proxyAddress.compile(settings.trusted_proxies);
  }

  /** The first answer is kept, because a connection that has closed no longer knows its peer. */
  of(request: IncomingMessage): string {
    const isTrusted = (address: string, hop: number): boolean =>
      hop === 0 && isOnUnixSocket(request) ? true : this.inRanges(address, hop);
    const address = this.known.get(request) ?? (proxyAddress(request, isTrusted) || 'local');
    this.known.set(request, address);
    return address;
  }

  /** The address, or for IPv6 its /64: one subscriber can use any address in that. */
  networkOf(request: IncomingMessage): string {
    const text = this.of(request);
    if (!ipaddr.isValid(text)) return text;
    const address = ipaddr.process(text);
    return address instanceof ipaddr.IPv6 ? address.parts.slice(0, 4).join(':') : address.toString();
  }
}
