export { AccountDataModule } from './account-data/account-data.module.ts';
export { AccountData } from './account-data/account-data.ts';
export { ACCOUNT_DATA_SET, ACCOUNT_DATA_STALE, GLOBAL } from './account-data/entries.ts';
export { Tags, TAGS } from './account-data/tags.ts';
export { accountDataEvent, IGNORED_USERS, type Item, type UserData } from './account-data/user-data.ts';
export { AccountCapabilities } from './accounts/account-capabilities.ts';
export { AccountChanges, type AccountChange } from './accounts/account-changes.ts';
export { AccountStore, issueSetupToken, type Account } from './accounts/account-store.ts';
export { AccountHousekeepingModule, AccountsModule } from './accounts/accounts.module.ts';
export { AuthRequests } from './accounts/auth/auth-requests.ts';
export { AuthSessions } from './accounts/auth/auth-sessions.ts';
export { FallbackStages, type FallbackStage } from './accounts/auth/fallback-stages.ts';
export { authSchema, type AuthStage } from './accounts/auth/interactive-auth.ts';
export { LoginTokens } from './accounts/auth/login-tokens.ts';
export { masSecretOf, storedMasHash } from './accounts/auth/mas-hashes.ts';
export { PasswordChanges } from './accounts/auth/password-changes.ts';
export { PASSWORD_TYPE, PasswordLogin } from './accounts/auth/password-login.ts';
export { Reauthentication } from './accounts/auth/reauthentication.ts';
export { SERVICE_TYPE, ServiceLogin } from './accounts/auth/service-login.ts';
export { BrowserPasswords } from './accounts/browsers/browser-passwords.ts';
export * from './accounts/browsers/browser-sessions.ts';
export { PendingEmails, type PendingEmail } from './accounts/browsers/pending-emails.ts';
export { SignUps, type SignUpNeeds } from './accounts/browsers/sign-ups.ts';
export { Deactivation } from './accounts/deactivation.ts';
export { canonicalEmail } from './accounts/email/address.ts';
export { EmailAddresses } from './accounts/email/email-addresses.ts';
export * from './accounts/email/email-validations.ts';
export { mediumNotSupported } from './accounts/email/mailer.ts';
export { EMAIL_REQUESTS, type EmailPurpose } from './accounts/email/messages.ts';
export { authorsOf, Erasures, ErasuresModule } from './accounts/erasures.ts';
export { refused } from './accounts/refusals.ts';
export { RegistrationPolicy } from './accounts/registration/registration-policy.ts';
export { RegistrationTokens, TOKEN_TYPE, type RegistrationToken } from './accounts/registration/registration-tokens.ts';
export { Registration } from './accounts/registration/registration.ts';
export { SharedSecretRegistration } from './accounts/registration/shared-secret-registration.ts';
export { ServerAdmins } from './accounts/server-admins.ts';
export { ShortLivedTokens } from './accounts/short-lived-tokens.ts';
export { localUserId, serverUserIdOf } from './accounts/user-ids.ts';
export { usersFunctions } from './all-functions.ts';
export { Allowances, AllowancesModule, type Allowance } from './allowances/allowances.ts';
export { AdminAccess, notAdminService } from './appservices/admin-access.ts';
export { AppService } from './appservices/app-service.ts';
export { AppServices } from './appservices/app-services.ts';
export { AppServicesModule } from './appservices/appservices.module.ts';
export { REGISTER_APPSERVICE, REMOVE_APPSERVICE, type StoredService } from './appservices/functions.ts';
export { instanceIdOf, NetworkRooms } from './appservices/network-rooms.ts';
export { loadRegistrations, serviceFrom } from './appservices/registration-files.ts';
export { isSuccess, ServiceClient } from './appservices/service-client.ts';
export { ServiceQueries } from './appservices/service-queries.ts';
export { sameAsAnother, storedFormOf } from './appservices/stored-services.ts';
export { ThirdParties, type LookupKind } from './appservices/third-parties.ts';
export {
  AssertedTime,
  Caller,
  CallingService,
  GuestsAllowed,
  MaybeCaller,
  Public,
  RateLimited,
  ReadsAllRooms,
  sessionOf,
  type FindService,
} from './devices/access.guard.ts';
export { Authenticator } from './devices/authenticator.ts';
export { DeviceDetails, type DetailedDevice } from './devices/device-details.ts';
export { DeviceStore, type Device } from './devices/device-store.ts';
export { DevicesModule } from './devices/devices.module.ts';
export { DEVICE_LIST_CHANGED, RESTRICTIONS_CHANGED, TOKENS_REVOKED } from './devices/entries.ts';
export { CLAIM_TRANSACTION, NOTE_DEVICE_LIST_CHANGE, RECORD_TRANSACTION } from './devices/functions.ts';
export { GUEST_KEY_PREFIX } from './devices/guest-macaroon.ts';
export { requireDevice, serviceBehind, type Session } from './devices/session.ts';
export { Sessions, type LoginRequest, type Tokens } from './devices/sessions.ts';
export {
  EvenIfLocked,
  NotIfSuspended,
  AccountRestrictions,
  userSuspended,
  type Restrictions,
} from './devices/account-restrictions.ts';
export {
  DELAYED_SERIAL,
  delayedTransaction,
  transactionOf,
  Transactions,
  type Transaction,
} from './devices/transactions.ts';
export * from './migrations/index.ts';
export { CODE_GRANT, DEVICE_GRANT, LOOPBACK_HOSTS, REFRESH_GRANT } from './oauth/client-metadata.ts';
export { ClientRegistration } from './oauth/client-registration.ts';
export { CodeGrant, requestParameters, type CodeRequest } from './oauth/code-grant.ts';
export { CrossSigningResets, RESET_STAGES } from './oauth/cross-signing-resets.ts';
export { DeviceGrant, type DeviceRequest } from './oauth/device-grant.ts';
export { OAuthError, requiredParameter } from './oauth/errors.ts';
export type { AccessRequest } from './oauth/grants.ts';
export * from './oauth/issuer.ts';
export { OAuthSessions, type TokenResponse } from './oauth/oauth-sessions.ts';
export { OAuthModule } from './oauth/oauth.module.ts';
export { grantsAdminApi } from './oauth/scope.ts';
export { serverMetadata } from './oauth/server-metadata.ts';
export { IdTokenKey } from './oauth/signing-key.ts';
export { OAuthHousekeepingModule, OAuthStoresModule } from './oauth/stores.module.ts';
export { TokenEndpoint } from './oauth/token-endpoint.ts';
export { checkedFieldValue, checkFieldName } from './profiles/fields.ts';
export { foldedId, foldName, foldText } from './profiles/fold.ts';
export { ProfileLookup, ProfileLookupModule } from './profiles/profile-lookup.ts';
export { appearanceOf, parseProfile, Profiles, ProfilesModule, type Appearance } from './profiles/profiles.ts';
export { usersRemoval } from './removal.ts';
export { FactorChangesModule } from './second-factors/factor-changes.module.ts';
export { FactorChanges, type Enrolment } from './second-factors/factor-changes.ts';
export * from './second-factors/passkeys.ts';
export { RecoveryCodes } from './second-factors/recovery-codes.ts';
export { SecondFactorsModule } from './second-factors/second-factors.module.ts';
export { Totp, type TotpSetup, type TotpUse } from './second-factors/totp.ts';
export { SecondFactors, type Owed } from './second-factors/second-factors.ts';
export { RendezvousSessions, type RendezvousState } from './rendezvous/rendezvous-sessions.ts';
export { RendezvousHousekeepingModule, RendezvousModule } from './rendezvous/rendezvous.module.ts';
export { Identities, type Link } from './sso/identities.ts';
export { JWT_TYPE, JwtLogin } from './sso/jwt-login.ts';
export { ProviderClient } from './sso/provider-client.ts';
export {
  MAS_CALLBACK_PATH,
  OWN_PROVIDER_ID,
  Providers,
  SSO_PATH,
  SSO_TYPE,
  SYNAPSE_CALLBACK_PATH,
  type Provider,
} from './sso/providers.ts';
export { isKnown, LOGIN_PAGE, parseRedirectUrl, withLoginToken } from './sso/redirects.ts';
export { SignOn, type Next } from './sso/sign-on.ts';
export { SsoHousekeepingModule, SsoModule } from './sso/sso.module.ts';
export { cookieNameFor, type Goal } from './sso/steps.ts';
export * from './deprecated.ts';
