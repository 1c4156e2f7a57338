import { browserSessionsSuite } from './browser-sessions.suite.ts';
import { OAuthSetting } from './setting.ts';

const setting = new OAuthSetting();

describe('browser sessions', () => browserSessionsSuite(setting));
