export { Identities, type Link } from './identities.ts';
export { JWT_TYPE, JwtLogin } from './jwt-login.ts';
export { ssoMigration } from './migration.ts';
export { ProviderClient } from './provider-client.ts';
export { Providers, SSO_PATH, SSO_TYPE, type Provider } from './providers.ts';
export { LOGIN_PAGE, parseRedirectUrl } from './redirects.ts';
export { SignOn, type Next } from './sign-on.ts';
export { SsoHousekeepingModule, SsoModule } from './sso.module.ts';
export { cookieNameFor, type Goal } from './steps.ts';
