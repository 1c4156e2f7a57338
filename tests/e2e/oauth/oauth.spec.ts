import { browserSessionsSuite } from './browser-sessions.suite.ts';
import { codeGrantSuite } from './code-grant.suite.ts';
import { deviceGrantSuite } from './device-grant.suite.ts';
import { legacyClientsSuite } from './legacy-clients.suite.ts';
import { registrationSuite } from './registration.suite.ts';
import { rendezvousSuite } from './rendezvous.suite.ts';
import { OAuthSetting } from './setting.ts';
import { tokensSuite } from './tokens.suite.ts';

const setting = new OAuthSetting();

describe('metadata and client registration', () => registrationSuite(setting));
describe('the code grant', () => codeGrantSuite(setting));
describe('the device grant', () => deviceGrantSuite(setting));
describe('tokens', () => tokensSuite(setting));
describe('clients without OAuth', () => legacyClientsSuite(setting));
describe('browser sessions', () => browserSessionsSuite(setting));
describe('the rendezvous of login by QR code', () => rendezvousSuite(setting));
