import type { IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import ipaddr from 'ipaddr.js';
import proxyAddress from 'proxy-addr';
import { Config } from '../server-config.ts';

/** Finds who is calling. `X-Forwarded-For` is believed from right to left, and only as far as trusted proxies go. */
@Injectable()
export class ClientAddresses {
  private readonly isTrusted: (address: string, hop: number) => boolean;

  constructor({ settings }: Config) {
    const inRanges = proxyAddress.compile(settings.trusted_proxies);
    // Only this machine's own proxy or gateway can reach a Unix socket, and it has no address.
    this.isTrusted = (address, hop) => (hop === 0 && settings.unix_socket_path !== undefined) || inRanges(address, hop);
  }

  of(request: IncomingMessage): string {
    return proxyAddress(request, this.isTrusted) || 'local';
  }

  /** The address, or for IPv6 its /64: one subscriber can use any address in that. */
  networkOf(request: IncomingMessage): string {
    const text = this.of(request);
    if (!ipaddr.isValid(text)) return text;
    const address = ipaddr.process(text);
    return address instanceof ipaddr.IPv6 ? address.parts.slice(0, 4).join(':') : address.toString();
  }
}
