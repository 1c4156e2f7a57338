import type { SynapseConfig } from '../config/synapse-config.ts';

/** What Synapse's settings say about who may log in. */
export interface LoginPolicy {
  readonly usesPasswords: boolean;
  readonly requiresApproval: boolean;
  readonly expiresAccounts: boolean;
}

export function synapseSetting({ document }: Pick<SynapseConfig, 'document'>, path: string): unknown {
  const memberOf = (node: unknown, name: string): unknown =>
    typeof node === 'object' && node !== null ? Reflect.get(node, name) : undefined;
  return path.split('.').reduce<unknown>(memberOf, document) ?? undefined;
}

export function loginPolicyOf(
  config: Pick<SynapseConfig, 'document'> & Partial<Pick<SynapseConfig, 'mas'>>,
): LoginPolicy {
  if (config.mas) return { usesPasswords: false, requiresApproval: false, expiresAccounts: false };
  const setting = (path: string): unknown => synapseSetting(config, path);
  const passwords = setting('password_config.enabled') ?? true;
  const hashes = setting('password_config.localdb_enabled') ?? true;
  return {
    usesPasswords: Boolean(passwords) && passwords !== 'only_for_reauth' && Boolean(hashes),
    requiresApproval: ['enabled', 'require_approval_for_new_accounts'].every((name) =>
      setting(`experimental_features.msc3866.${name}`),
    ),
    expiresAccounts: Boolean(setting('account_validity.enabled')),
  };
}
