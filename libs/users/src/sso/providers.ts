import { clientBaseUrl, Config, notFound, type IdentityProviderSettings, type Settings } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { brandDefaults, type BrandDefaults } from './brands.ts';

export const SSO_TYPE = 'm.login.sso';
export const SSO_PATH = '/_matrix/client/unstable/login/sso';
/** Stands for the built-in sign-in page, in the list of providers that clients get. */
export const OWN_PROVIDER_ID = '_account';
/** The one callback that all of a Synapse's providers have registered. */
export const SYNAPSE_CALLBACK_PATH = '/_synapse/client/oidc/callback';
/** With a provider's ID after it, the callback that Matrix Authentication Service had it register. */
export const MAS_CALLBACK_PATH = '/upstream/callback';

/** An identity provider's settings, over its brand's. */
export type Provider = BrandDefaults &
  IdentityProviderSettings & {
    readonly id: string;
    readonly name: string;
    readonly issuer_url: string;
    readonly callback_url: string;
  };

function complete(given: IdentityProviderSettings, settings: Settings): Provider {
  const defaults = brandDefaults(given);
  const id = given.id ?? given.client_id;
  return {
    id,
    name: given.brand,
    issuer_url: '',
    callback_url: `${clientBaseUrl(settings)}${SSO_PATH}/callback/${encodeURIComponent(id)}`,
    ...defaults,
    ...given,
    scope: given.scope.length > 0 ? given.scope : (defaults.scope ?? []),
  };
}

function listed({ id, name, icon, brand }: Provider): JsonObject {
  const hint = brand.toLowerCase();
  return { id, name, icon, brand: /^[a-z][a-z0-9._-]*$/.test(hint) ? hint : undefined };
}

/** The identity providers that are configured. */
@Injectable()
export class Providers {
  readonly all: readonly Provider[];
  private readonly settings: Settings;

  constructor({ settings }: Config) {
    this.settings = settings;
    this.all = Object.entries(settings.identity_provider)
      .sort(([a], [b]) => a.localeCompare(b, 'en', { numeric: true }))
      .map(([, given]) => complete(given, settings));
  }

  find(id: string): Provider | undefined {
    return this.all.find((provider) => provider.id === id);
  }

  require(id: string): Provider {
    const provider = this.find(id);
    if (provider === undefined) throw notFound('This server has no such identity provider.');
    return provider;
  }

  /** Those that must all let the user in, in order. None: the user is to choose. */
  toAsk(chosenId?: string): readonly Provider[] {
    if (this.all.length === 0) throw notFound('This server has no single sign-on.');
    const chosen = chosenId === undefined ? undefined : this.require(chosenId);
    if (this.settings.single_sso || this.all.length === 1) return this.all;
    return chosen ? [chosen] : this.all.filter((provider) => provider.default);
  }

  /** Those through which someone can sign up. With `single_sso`, it is the first provider that makes the account. */
  get registering(): Provider[] {
    return this.all.slice(0, this.settings.single_sso ? 1 : undefined).filter(({ registration }) => registration);
  }

  /** For `GET /login`. */
  get flows(): JsonObject[] {
    const { single_sso: single, sso_custom_providers_page: custom, oauth, server_name: name } = this.settings;
    if (this.all.length === 0 && !oauth.enabled) return [];
    const preferred = oauth.enabled || this.settings.oidc_aware_preferred;
    const own = oauth.enabled ? [{ id: OWN_PROVIDER_ID, name }] : [];
    return [
      {
        type: SSO_TYPE,
        identity_providers: single || custom || this.all.length === 0 ? undefined : [...this.all.map(listed), ...own],
        ...(preferred && { oauth_aware_preferred: true, 'org.matrix.msc3824.delegated_oidc_compatibility': true }),
      },
    ];
  }
}
