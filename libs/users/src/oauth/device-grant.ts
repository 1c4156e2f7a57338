import { RateLimiter } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { AdapterPayload } from 'oidc-provider';
import { z } from 'zod';
import { OAuthClients } from './clients.ts';
import { parameter } from './errors.ts';
import { authTimeOf, picked, requireScope, saveGrant, type AccessRequest, type Consenter } from './grants.ts';
import { ENDPOINTS } from './issuer.ts';
import { OidcProvider } from './oidc-provider.ts';
import { RESOURCE } from './provider-configuration.ts';
import { OAuthRecords } from './records.ts';

export const POLL_INTERVAL_SECONDS = 2;

export interface DeviceRequest extends AccessRequest {
  /** As the device shows it. */
  readonly userCode: string;
  /** Where the device asked from. */
  readonly address: string;
}

const answer = z.record(z.string(), z.union([z.string(), z.number()]));
const normalised = (typed: string): string => typed.toUpperCase().replace(/[^A-Z]/g, '');

/** The device authorisation grant (RFC 8628), up to the user's decision. */
@Injectable()
export class DeviceGrant {
  constructor(
    private readonly provider: OidcProvider,
    private readonly records: OAuthRecords,
    private readonly clients: OAuthClients,
    private readonly limiter: RateLimiter,
  ) {}

  async start(form: URLSearchParams, address: string): Promise<Record<string, string | number>> {
    const parameters = picked(form, ['client_id']);
    parameters.set('scope', requireScope(parameter(form, 'scope')).text);
    const { body } = await this.provider.call(ENDPOINTS.deviceAuthorization, parameters, {
      'x-forwarded-for': address,
    });
    return { ...answer.parse(body), interval: POLL_INTERVAL_SECONDS };
  }

  /** A wrong code counts as a guess by this user. */
  async find(typed: string, { userId }: Consenter): Promise<DeviceRequest | undefined> {
    const [code, subject] = [normalised(typed), `device_code:${userId}`];
    await this.limiter.take('failed_login', subject);
    const { clientId, params, deviceInfo } = (await this.records.findUndecided(code)) ?? {};
    const client = clientId === undefined ? undefined : await this.clients.find(clientId);
    if (clientId === undefined || client === undefined) return undefined;
    await this.limiter.giveBack('failed_login', subject);
    const userCode = `${code.slice(0, 4)}-${code.slice(4)}`;
    return { clientId, client, scope: requireScope(params?.['scope']), userCode, address: String(deviceInfo?.['ip']) };
  }

  /** False if the code has expired or been used meanwhile. */
  async approve(request: DeviceRequest, user: Consenter): Promise<boolean> {
    const grantId = await saveGrant(await this.provider.get(), request, user);
    const granted = { grantId, scope: request.scope.text, resource: RESOURCE };
    return this.decide(request, user, { ...granted, accountId: user.userId, authTime: authTimeOf(user) });
  }

  deny(request: DeviceRequest, user: Consenter): Promise<boolean> {
    return this.decide(request, user, { error: 'access_denied', errorDescription: 'the user has declined' });
  }

  private async decide({ userCode }: DeviceRequest, { userId }: Consenter, decision: AdapterPayload): Promise<boolean> {
    const code = normalised(userCode);
    const payload = await this.records.findUndecided(code);
    return payload !== undefined && this.records.decide(code, userId, { ...payload, ...decision });
  }
}
