import { badInputSuite } from './bad-input.suite.ts';
import { browserSessionsSuite } from './browser-sessions.suite.ts';
import { codeGrantSuite } from './code-grant.suite.ts';
import { deviceGrantSuite } from './device-grant.suite.ts';
import { legacyClientsSuite } from './legacy-clients.suite.ts';
import { accountAreaSuite } from './pages/account-area.suite.ts';
import { lookSuite } from './pages/look.suite.ts';
import { recoverySuite } from './pages/recovery.suite.ts';
import { signInSuite } from './pages/sign-in.suite.ts';
import { signUpSuite } from './pages/sign-up.suite.ts';
import { registrationSuite } from './registration.suite.ts';
import { rendezvousSuite } from './rendezvous.suite.ts';
import { secondFactorsSuite } from './second-factors/second-factors.suite.ts';
import { OAuthSetting } from './setting.ts';
import { tokensSuite } from './tokens.suite.ts';

const setting = new OAuthSetting();

describe('metadata and client registration', () => registrationSuite(setting));
describe('the code grant', () => codeGrantSuite(setting));
describe('the device grant', () => deviceGrantSuite(setting));
describe('tokens', () => tokensSuite(setting));
describe('clients without OAuth', () => legacyClientsSuite(setting));
describe('bad input', () => badInputSuite(setting));
describe('browser sessions', () => browserSessionsSuite(setting));
describe('second factors', () => secondFactorsSuite(setting));
describe('the account pages', () => {
  describe('sign-in', () => signInSuite(setting));
  describe('sign-up', () => signUpSuite(setting));
  describe('recovery', () => recoverySuite(setting));
  describe('the account area', () => accountAreaSuite(setting));
  describe('look and language', () => lookSuite(setting));
});
describe('the rendezvous of login by QR code', () => rendezvousSuite(setting));
