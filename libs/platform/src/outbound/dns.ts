import { lookup, Resolver } from 'node:dns/promises';
import { readFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { hasCode } from '../error-codes.ts';
import { Injectable } from '@nestjs/common';
import { Config } from '../server-config.ts';

const HOSTS_FILE_TTL_MS = 5000;

export interface SrvTarget {
  readonly name: string;
  readonly port: number;
  readonly priority: number;
  readonly weight: number;
}

async function readHostsFile(): Promise<Map<string, string[]>> {
  const hosts = new Map<string, string[]>();
  for (const line of (await readFile('/etc/hosts', 'utf8').catch(() => '')).toLowerCase().split('\n')) {
    const [address = '', ...names] = line.replace(/#.*/, '').trim().split(/\s+/);
    if (isIP(address) !== 0) for (const name of names) hosts.set(name, [...(hosts.get(name) ?? []), address]);
  }
  return hosts;
}

/**
 * Names, for outbound requests. The system's own lookup holds one of two threads for as long as it waits, so a few
 * dead domains would stall all others: it is only the last resort. Nothing is cached, since connections are kept.
 */
@Injectable()
export class Dns {
  private readonly resolver = new Resolver({ timeout: 1500, tries: 2 });
  private readonly usesSystem: boolean;
  private hosts: { readAt: number; entries: Promise<Map<string, string[]>> } | undefined;

  constructor({ settings }: Config) {
    this.usesSystem = settings.dns_servers.length === 0;
    if (!this.usesSystem) this.resolver.setServers(settings.dns_servers);
  }

  /** At least one address, IPv4 first. */
  async addresses(name: string): Promise<string[]> {
    if (isIP(name) !== 0) return [name];
    // RFC 6761.
    if (/(^|\.)localhost\.?$/i.test(name)) return ['127.0.0.1', '::1'];
    const listed = (await this.hostsFile()).get(name.toLowerCase());
    if (listed) return listed;

    const answers = await Promise.allSettled([this.resolver.resolve4(name), this.resolver.resolve6(name)]);
    const found = answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []));
    if (found.length > 0) return found;
    const cause: unknown = answers.find((answer) => answer.status === 'rejected')?.reason;
    if (!this.usesSystem || hasCode(cause, 'ETIMEOUT', 'ESERVFAIL'))
      throw new Error(`Found no address for ${name}`, { cause });
    // The system also knows search domains, and sources other than DNS.
    return (await lookup(name, { all: true, order: 'ipv4first' })).map(({ address }) => address);
  }

  /** Empty if there are none. It throws if that is not known. */
  async services(name: string): Promise<SrvTarget[]> {
    // RFC 6761 and RFC 7686 keep these names out of the DNS.
    if (/\.(localhost|onion)\.?$/i.test(name)) return [];
    try {
      return await this.resolver.resolveSrv(name);
    } catch (error) {
      if (hasCode(error, 'ENOTFOUND', 'ENODATA')) return [];
      throw error;
    }
  }

  private hostsFile(): Promise<Map<string, string[]>> {
    if (this.hosts === undefined || Date.now() - this.hosts.readAt > HOSTS_FILE_TTL_MS) {
      this.hosts = { readAt: Date.now(), entries: readHostsFile() };
    }
    return this.hosts.entries;
  }
}
