import type { IncomingMessage } from 'node:http';
import { Config } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { KoaContextWithOIDC, Provider } from 'oidc-provider';
import { z } from 'zod';
import { OAuthError } from './errors.ts';
import { issuerOf } from './issuer.ts';
import { ProviderAdapters } from './provider-adapter.ts';
import { providerConfiguration } from './provider-configuration.ts';
import { IdTokenKey } from './signing-key.ts';

export interface ProviderAnswer {
  /** Where it redirects to. */
  readonly location: string | undefined;
  readonly body: unknown;
  /** What it has loaded and checked. */
  readonly entities: KoaContextWithOIDC['oidc']['entities'];
}

interface Call {
  context?: KoaContextWithOIDC;
  failure?: Error;
}

const refusal = z.object({ error: z.string(), error_description: z.string().default('') });

/**
 * Runs `oidc-provider` inside this process. It has no route of its own, so every request to it has passed our limits,
 * and names the issuer's host whatever a proxy reports.
 */
@Injectable()
export class OidcProvider {
  private loading: Promise<Provider> | undefined;
  private readonly calls = new WeakMap<IncomingMessage, Call>();

  constructor(
    private readonly config: Config,
    private readonly adapters: ProviderAdapters,
    private readonly key: IdTokenKey,
  ) {}

  /** Loaded at first use, so that a server without OAuth does not run it. */
  get(): Promise<Provider> {
    return (this.loading ??= this.load().catch((error: unknown) => {
      this.loading = undefined;
      throw error;
    }));
  }

  /** A POST if there is a form. Throws the `OAuthError` that it answers with. */
  async call(url: string, form?: URLSearchParams, headers: Record<string, string> = {}): Promise<ProviderAnswer> {
    const [provider, { inject }] = await Promise.all([this.get(), import('light-my-request')]);
    const { host, protocol } = new URL(provider.issuer);
    const [handle, call]: [ReturnType<Provider['callback']>, Call] = [provider.callback(), {}];
    const response = await inject(
      (request, reply) => {
        this.calls.set(request, call);
        void handle(request, reply);
      },
      {
        method: form ? 'POST' : 'GET',
        url,
        payload: form?.toString(),
        headers: {
          ...headers,
          ...(form && { 'content-type': 'application/x-www-form-urlencoded' }),
          host,
          accept: 'application/json',
          'x-forwarded-proto': protocol.slice(0, -1),
        },
      },
    );
    if (call.failure) throw call.failure;
    const body = call.context?.body;
    if (response.statusCode >= 400) {
      const { error, error_description: description } = refusal.parse(body);
      throw new OAuthError(error, description, response.statusCode);
    }
    return { location: response.headers.location, body, entities: call.context?.oidc.entities ?? {} };
  }

  private async load(): Promise<Provider> {
    const [library, key] = await Promise.all([import('oidc-provider'), this.key.privateJwk()]);
    const configuration = providerConfiguration(library, this.adapters, key);
    const provider = new library.Provider(issuerOf(this.config.settings), configuration);
    provider.proxy = true;
    const callOf = ({ req }: { req: IncomingMessage }): Call => this.calls.get(req) ?? {};
    provider.use((context, next) => {
      callOf(context).context = context as KoaContextWithOIDC;
      return next();
    });
    // So that an outage of the database gets the same answer as on any route.
    provider.on('server_error', (context, error) => (callOf(context).failure ??= error));
    return provider;
  }
}
