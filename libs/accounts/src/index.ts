export { AccountStore, issueSetupToken } from './account-store.ts';
export { AccountsModule } from './accounts.module.ts';
export { authSchema } from './interactive-auth.ts';
export { PasswordLogin } from './password-login.ts';
export { Registration } from './registration.ts';
export { accountsMigration } from './tables.ts';
