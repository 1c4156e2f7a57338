import { Cache, Metrics, Outbound, type OutboundRequest, sizeOf } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import * as oauth from 'openid-client';
import { z } from 'zod';
import type { Provider } from './providers.ts';

const TIMEOUT_MS = 15_000;
const DISCOVERY_TTL_MS = 60 * 60_000;

/** With no list from the provider, the library would take only RS256. */
const ALGORITHMS = ['RS', 'PS', 'ES', 'HS'].flatMap((kind) => [256, 384, 512].map((bits) => `${kind}${bits}`));

const endpoint = z.string().optional();
const names = z.array(z.string()).optional();
const metadataSchema = z.object({
  issuer: z.string(),
  authorization_endpoint: endpoint,
  token_endpoint: endpoint,
  userinfo_endpoint: endpoint,
  revocation_endpoint: endpoint,
  introspection_endpoint: endpoint,
  scopes_supported: names,
  token_endpoint_auth_methods_supported: names,
  id_token_signing_alg_values_supported: names,
  authorization_response_iss_parameter_supported: z.boolean().optional(),
});
type Metadata = z.infer<typeof metadataSchema>;

const trimmed = (url: string): string => url.replace(/^\/+|\/+$/g, '');

/** `issuer_url` with `base_path`, unless it ends in that already. */
function baseOf({ issuer_url: issuer, base_path: path = '' }: Provider): string {
  if (trimmed(path) === '' || trimmed(issuer).endsWith(`/${trimmed(path)}`)) return issuer;
  return `${trimmed(issuer)}/${trimmed(path)}`;
}

function authenticationOf(provider: Provider, metadata: Metadata): oauth.ClientAuth {
  const { client_secret: secret, token_endpoint_auth_method: chosen } = provider;
  if (secret === undefined) return oauth.None();
  // Providers disagree on how a secret is escaped in a header, so the body is safer.
  const listed = chosen ? [chosen] : metadata.token_endpoint_auth_methods_supported;
  return listed?.includes('client_secret_post') === false
    ? oauth.ClientSecretBasic(secret)
    : oauth.ClientSecretPost(secret);
}

/** Sets up openid-client for each provider, on the one outbound client. */
@Injectable()
export class Connections {
  private readonly configurations: Cache<oauth.Configuration>;

  constructor(
    private readonly outbound: Outbound,
    metrics: Metrics,
  ) {
    this.configurations = new Cache(metrics, 'identity_providers', {
      max: 1000,
      ttl: DISCOVERY_TTL_MS,
      sizeCalculation: (configuration) => sizeOf(configuration.serverMetadata()),
    });
  }

  async to(provider: Provider): Promise<oauth.Configuration> {
    const known = this.configurations.get(provider.id);
    if (known) return known;
    const found: Metadata = provider.discovery === false ? { issuer: baseOf(provider) } : await this.discover(provider);
    const metadata = {
      ...found,
      id_token_signing_alg_values_supported: found.id_token_signing_alg_values_supported ?? [...ALGORITHMS, 'EdDSA'],
      authorization_endpoint: provider.authorization_url ?? found.authorization_endpoint,
      token_endpoint: provider.token_url ?? found.token_endpoint,
      userinfo_endpoint: provider.userinfo_url ?? found.userinfo_endpoint,
      revocation_endpoint: provider.revocation_url ?? found.revocation_endpoint,
      introspection_endpoint: provider.introspection_url ?? found.introspection_endpoint,
    };
    const authentication = authenticationOf(provider, metadata);
    const configuration = new oauth.Configuration(metadata, provider.client_id, undefined, authentication);
    configuration[oauth.customFetch] = (url, options) => this.fetch(provider, url, options);
    const { issuer_url, discovery_url, authorization_url, token_url, userinfo_url } = provider;
    if ([issuer_url, discovery_url, authorization_url, token_url, userinfo_url].some((url) => url?.startsWith('http:')))
      // eslint-disable-next-line @typescript-eslint/no-deprecated -- It is marked so only to stand out.
      oauth.allowInsecureRequests(configuration);
    this.configurations.set(provider.id, configuration);
    return configuration;
  }

  private async discover(provider: Provider): Promise<Metadata> {
    const url = provider.discovery_url ?? `${trimmed(baseOf(provider))}/.well-known/openid-configuration`;
    const response = await this.send({ url, headers: { accept: 'application/json' }, redirects: 3 });
    if (!response.ok) throw new Error(`${url} answered with status ${response.status}`);
    const metadata = metadataSchema.parse(await response.json());
    if (![provider.issuer_url, baseOf(provider)].map(trimmed).includes(trimmed(metadata.issuer)))
      throw new Error(`${url} names the issuer ${metadata.issuer}, which is not issuer_url`);
    return metadata;
  }

  private fetch(
    provider: Provider,
    url: string,
    { method, headers, body }: oauth.CustomFetchOptions,
  ): Promise<Response> {
    // It must be the very text of the first request, and the library normalises it and drops its query.
    if (body instanceof URLSearchParams && body.has('redirect_uri')) body.set('redirect_uri', provider.callback_url);
    const form = body instanceof URLSearchParams ? body.toString() : undefined;
    return this.send({ url, method: method === 'POST' ? 'POST' : 'GET', headers, body: form });
  }

  /** A provider is the operator's choice, and often has a private address. */
  private async send(request: OutboundRequest): Promise<Response> {
    const { status, headers, body } = await this.outbound.request({
      ...request,
      timeoutMs: TIMEOUT_MS,
      ignoresDenyList: true,
    });
    const pairs = Object.entries(headers).map(([name, value]): [string, string] => [name, String(value)]);
    return new Response(body.length === 0 ? null : new Uint8Array(body), { status, headers: pairs });
  }
}
