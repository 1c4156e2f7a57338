import { useCluster } from '../../harness/cluster.ts';
import { flowSuite } from '../sso/flow.suite.ts';
import { operationsSuite } from '../sso/operations.suite.ts';
import { SsoSetting } from '../sso/setting.ts';
import { usersSuite } from '../sso/users.suite.ts';
import { deactivationSuite } from './deactivation.suite.ts';
import { devicesSuite } from './devices.suite.ts';
import { emailSuite } from './email.suite.ts';
import { limitsSuite } from './limits.suite.ts';
import { loginSuite } from './login.suite.ts';
import { Mailbox } from './mailbox.ts';
import { pagesSuite } from './pages.suite.ts';
import { parametersSuite } from './parameters.suite.ts';
import { registrationTokensSuite } from './registration-tokens.suite.ts';
import { registrationSuite } from './registration.suite.ts';
import { CONFIGURED_TOKEN, PUBLIC_URL, SHARED_SECRET, type Setting } from './setting.ts';
import { tokensSuite } from './tokens.suite.ts';

const mailbox = new Mailbox();
const env: NodeJS.ProcessEnv = {
  GANGLION_LOG: 'debug',
  GANGLION_ALLOW_GUEST_REGISTRATION: 'true',
  GANGLION_REGISTRATION_SHARED_SECRET: SHARED_SECRET,
  GANGLION_WELL_KNOWN__CLIENT: `${PUBLIC_URL}/`,
  GANGLION_SMTP__SENDER: 'Chat <chat@example.test>',
};
beforeAll(async () => {
  env.GANGLION_SMTP__CONNECTION_URI = await mailbox.start();
});
afterAll(() => mailbox.stop());

const cluster = useCluster({ env });
const setting = { cluster, mailbox } as Setting;

beforeAll(async () => {
  setting.closed = cluster.worker('client-api', {
    ...Object.fromEntries(Object.keys(env).map((name) => [name, undefined])),
    GANGLION_ALLOW_REGISTRATION: undefined,
    GANGLION_LOGIN_VIA_EXISTING_SESSION: 'false',
  });
  setting.strict = cluster.worker('client-api', {
    GANGLION_REGISTRATION_TOKEN: `another\n${CONFIGURED_TOKEN}`,
    GANGLION_SMTP__REQUIRE_EMAIL_FOR_REGISTRATION: 'true',
    GANGLION_ACCESS_TOKEN_TTL: '1',
    GANGLION_REFRESH_TOKEN_TTL: '1',
    GANGLION_LOGIN_TOKEN_TTL: '1',
    GANGLION_OPENID_TOKEN_TTL: '1',
  });
  await Promise.all([setting.closed.start(), setting.strict.start()]);
});

describe('registration', () => registrationSuite(setting));
describe('registration tokens', () => registrationTokensSuite(setting));
describe('login, logout and passwords', () => loginSuite(setting));
describe('refresh, login and OpenID tokens', () => tokensSuite(setting));
describe('devices', () => devicesSuite(setting));
describe('email', () => emailSuite(setting));
describe('remembered parameters', () => parametersSuite(setting));
describe('pages', () => pagesSuite(setting));
describe('deactivation', () => deactivationSuite(setting));
describe('single sign-on', () => {
  const sso = new SsoSetting(cluster);
  describe('flow', () => flowSuite(sso));
  describe('users', () => usersSuite(sso));
  describe('operations', () => operationsSuite(sso));
});
describe('rate limits', () => limitsSuite(setting));
