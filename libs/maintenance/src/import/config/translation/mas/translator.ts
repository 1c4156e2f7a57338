import type { MasConfig } from '../../mas-config.ts';
import type { Section } from '../../section.ts';
import type { Translator } from '../translator.ts';

export interface MasTranslator extends Omit<Translator, 'config'> {
  readonly mas: MasConfig;
}

/** Whether MAS's policy may refuse a new account that Ganglion would make. */
export function hasRegistrationPolicy(root: Section): boolean {
  const policy = root.section('policy');
  const keys = ['registration', 'emails', 'requester', 'allowed_domains', 'banned_domains'];
  return policy.has('wasm_module') || keys.some((key) => policy.section('data').has(key));
}
