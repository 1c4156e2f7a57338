import type { OAuthSetting } from '../setting.ts';
import { enforcementSuite } from './enforcement.suite.ts';
import { legacyClientsSuite } from './legacy-clients.suite.ts';
import { passkeysSuite } from './passkeys.suite.ts';
import { totpSuite } from './totp.suite.ts';

export function secondFactorsSuite(setting: OAuthSetting): void {
  describe('codes', () => totpSuite(setting));
  describe('passkeys', () => passkeysSuite(setting));
  describe('enforcement', () => enforcementSuite(setting));
  describe('clients without OAuth', () => legacyClientsSuite(setting));
}
