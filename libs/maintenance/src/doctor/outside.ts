import { isIP } from 'node:net';
import { parseKeyDocument, ServerResolver, WellKnown } from '@ganglion/peers';
import { addressFilter, Config, configSchema, Dns, Metrics, Outbound, type Settings } from '@ganglion/platform';
import type { SigningKey } from '@ganglion/protocol';
import { ENDPOINTS, issuerOf } from '@ganglion/users';
import { failed, finding, ok, skipped, warning, type Finding, type Verdict } from './finding.ts';
import { probe } from './probe.ts';
import { Documents, hostOf } from './well-known.ts';

/** This server as clients and other servers find it, by the code with which it finds them. */
class Stranger {
  readonly outbound: Outbound;
  private readonly dns: Dns;
  private readonly resolver: ServerResolver;

  constructor(private readonly settings: Settings) {
    // From here, the server's own name may well lead to a private address.
    const config = new Config({ ...settings, ip_range_denylist: [] });
    const metrics = new Metrics('doctor');
    this.dns = new Dns(config);
    this.outbound = new Outbound(config, this.dns, metrics);
    this.resolver = new ServerResolver(new WellKnown(this.outbound, metrics), this.dns, metrics);
  }

  async clientApi(base: string): Promise<Verdict> {
    const fix = 'Start the server, and have the proxy pass /_matrix on to it.';
    const answer = await probe(this.outbound, { url: `${base}/_matrix/client/versions` }, fix);
    if (answer.fault) return answer.fault;
    if (!Array.isArray(answer.json['versions'])) return failed(`${base} is not a Matrix server.`, fix);
    if (!answer.allowsBrowsers)
      return failed(`Browsers may not call ${base}.`, "Have the proxy leave the server's CORS headers as they are.");
    return ok(`${base} answers.`);
  }

  /** A proxy that passes on only `/_matrix` would let clients find OAuth, and then not log in. */
  async oauth(): Promise<Verdict> {
    const issuer = issuerOf(this.settings);
    const fix = `Have the proxy of ${issuer} pass /oauth2, /account and /.well-known/openid-configuration on to this server.`;
    const [document, keys] = await Promise.all([
      probe(this.outbound, { url: `${issuer}.well-known/openid-configuration` }, fix),
      probe(this.outbound, { url: new URL(ENDPOINTS.keys, issuer).href }, fix),
    ]);
    if (document.fault) return document.fault;
    if (keys.fault) return keys.fault;
    if (document.json['token_endpoint'] !== new URL(ENDPOINTS.token, issuer).href) {
      return failed(`Another authorisation server answers at ${issuer}.`, fix);
    }
    if (issuer.startsWith('https:')) return ok(`${issuer} answers.`);
    return warning(
      `${issuer} is not HTTPS, which Element X and passkeys need.`,
      'Set oauth.issuer to an https:// URL.',
    );
  }

  /** Other servers may pick any of the targets, so each must work. */
  async federation(key: SigningKey | undefined): Promise<Verdict[]> {
    if (!this.settings.allow_federation) return [skipped('allow_federation is off.')];
    const { host, targets } = await this.resolver.resolve(this.settings.server_name);
    if (targets.length === 0)
      return [failed(`The SRV record of ${host} says that it has no server.`, 'Correct or remove it.')];
    return Promise.all(targets.map((target) => this.keysAt(target, host, key)));
  }

  private async keysAt(target: string, host: string, key: SigningKey | undefined): Promise<Verdict> {
    const name = this.settings.server_name;
    const get = (path: string): ReturnType<typeof probe> =>
      probe(
        this.outbound,
        { url: `https://${target}${path}`, headers: { host } },
        `Have the proxy pass /_matrix/key and /_matrix/federation on to this server.`,
      );
    const [keys, version] = await Promise.all([get('/_matrix/key/v2/server'), get('/_matrix/federation/v1/version')]);
    if (keys.fault) return keys.fault;
    const elsewhere = `Point ${name}'s well-known document or SRV record at this server.`;
    const published = parseKeyDocument(name, keys.json);
    if (published === undefined) return failed(`${target} has no validly signed keys for ${name}.`, elsewhere);
    if (key && !Buffer.from(key.publicKey).equals(published.keys.get(key.keyId)?.publicKey ?? Buffer.alloc(0))) {
      return failed(`${target} is another server with the same name: it lacks the key ${key.keyId}.`, elsewhere);
    }
    if (published.validUntilTs < Date.now())
      return failed(`The keys at ${target} have expired.`, 'Check the clock, and any cache in front of the server.');
    if (version.fault) return version.fault;
    const detail = `Other servers go to ${target}, which has ${key ? 'our' : 'a'} signing key.`;
    if (await this.isPublic(hostOf(target))) return ok(detail);
    return warning(`${detail} From here its address is private.`, 'Make sure that the public DNS gives a public one.');
  }

  private async isPublic(host: string): Promise<boolean> {
    const literal = host.replace(/^\[|\]$/g, '');
    const addresses = isIP(literal) === 0 ? await this.dns.addresses(host).catch(() => []) : [literal];
    return addresses.length === 0 || addresses.some(addressFilter(configSchema.parse({})));
  }
}

export async function checkFromOutside(settings: Settings, key: SigningKey | undefined): Promise<Finding[]> {
  if (hostOf(settings.server_name) === 'localhost') {
    const fix = 'For a public server, start afresh with server_name set to your domain.';
    return [finding('Server name', warning('No other machine can find a server that is named localhost.', fix))];
  }
  const stranger = new Stranger(settings);
  const documents = new Documents(stranger.outbound, settings);
  try {
    const [[client, base], server, support, federation] = await Promise.all([
      documents.client(),
      documents.server(),
      documents.support(),
      stranger.federation(key),
    ]);
    return [
      finding('Well-known client', client),
      finding('Well-known server', server),
      finding('Well-known support', support),
      finding('Client API', await stranger.clientApi(base)),
      ...(settings.oauth.enabled ? [finding('OAuth', await stranger.oauth())] : []),
      ...federation.map((verdict) => finding('Federation', verdict)),
    ];
  } finally {
    await stranger.outbound.onApplicationShutdown();
  }
}
