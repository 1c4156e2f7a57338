import { Injectable } from '@nestjs/common';
import type { Interaction, InteractionResults } from 'oidc-provider';
import { OAuthClients } from './clients.ts';
import { invalidRequest, parameter } from './errors.ts';
import { authTimeOf, picked, requireScope, saveGrant, type AccessRequest, type Consenter } from './grants.ts';
import { ENDPOINTS, RESPONSE_MODES } from './issuer.ts';
import { OidcProvider } from './oidc-provider.ts';
import { ProviderAdapters } from './provider-adapter.ts';
import { OPENID_SCOPE } from './scope.ts';

const PARAMETERS = [
  'client_id',
  'response_type',
  'response_mode',
  'redirect_uri',
  'scope',
  'state',
  'code_challenge',
  'code_challenge_method',
];

export interface CodeRequest extends AccessRequest {
  readonly redirectUri: string;
}

/** The client's URL, with the code or the error that it is owed. */
export interface Callback {
  readonly callback: string;
}

/** The parameters of an authorisation request that decide what it gets. The others are hints for the pages. */
export function requestParameters(query: URLSearchParams): URLSearchParams {
  const scope = (query.get('scope') ?? '').split(' ');
  const parameters = picked(query, [...PARAMETERS, ...(scope.includes(OPENID_SCOPE) ? ['nonce', 'max_age'] : [])]);
  if (query.get('prompt')?.split(' ').includes('none')) parameters.set('prompt', 'none');
  return parameters;
}

/** The authorisation code grant, up to the code. A request is checked anew at each step, and is never stored. */
@Injectable()
export class CodeGrant {
  constructor(
    private readonly provider: OidcProvider,
    private readonly adapters: ProviderAdapters,
    private readonly clients: OAuthClients,
  ) {}

  /** Throws if the client or its redirect is unknown, since the browser may then be sent nowhere. */
  check(query: URLSearchParams): Promise<CodeRequest | Callback> {
    return this.withInteraction(query, ({ params }, request) => ({
      ...request,
      redirectUri: String(params['redirect_uri']),
    }));
  }

  approve(query: URLSearchParams, user: Consenter): Promise<Callback> {
    return this.withInteraction(query, async (interaction, request) => {
      const grantId = await saveGrant(await this.provider.get(), request, user);
      return this.resume(interaction, {
        login: { accountId: user.userId, ts: authTimeOf(user) },
        consent: { grantId },
      });
    });
  }

  deny(query: URLSearchParams): Promise<Callback> {
    const result = { error: 'access_denied', error_description: 'the user has declined' };
    return this.withInteraction(query, (interaction) => this.resume(interaction, result));
  }

  private async withInteraction<T>(
    query: URLSearchParams,
    use: (interaction: Interaction, request: AccessRequest) => T | Promise<T>,
  ): Promise<T | Callback> {
    if (!RESPONSE_MODES.includes(parameter(query, 'response_mode') ?? 'query')) {
      throw invalidRequest('response_mode must be query or fragment');
    }
    const url = `${ENDPOINTS.authorization}?${requestParameters(query).toString()}`;
    const { location = '', entities } = await this.provider.call(url);
    const { Interaction: interaction } = entities;
    if (interaction === undefined) return { callback: location };
    try {
      const clientId = String(interaction.params['client_id']);
      const client = await this.clients.find(clientId);
      if (client === undefined) throw invalidRequest('unknown client');
      return await use(interaction, { clientId, client, scope: requireScope(interaction.params['scope']) });
    } finally {
      this.adapters.interactions.delete(interaction.uid);
    }
  }

  private async resume(interaction: Interaction, result: InteractionResults): Promise<Callback> {
    interaction.result = result;
    await interaction.persist();
    const cookie = `${(await this.provider.get()).cookieName('resume')}=${interaction.uid}`;
    const { location = '', entities } = await this.provider.call(new URL(interaction.returnTo).pathname, undefined, {
      cookie,
    });
    if (entities.Interaction?.uid === interaction.uid) return { callback: location };
    this.adapters.interactions.delete(entities.Interaction?.uid ?? '');
    throw new Error('The library asks for a second interaction');
  }
}
