import { browserSessionsSuite } from './browser-sessions.suite.ts';
import { rendezvousSuite } from './rendezvous.suite.ts';
import { OAuthSetting } from './setting.ts';

const setting = new OAuthSetting();

describe('browser sessions', () => browserSessionsSuite(setting));
describe('the rendezvous of login by QR code', () => rendezvousSuite(setting));
