import { ACCOUNT_PATH, SSO_PATH } from '@ganglion/users';

export const SIGN_IN_PATH = `${ACCOUNT_PATH}/sign-in`;
export const SIGN_UP_PATH = `${ACCOUNT_PATH}/sign-up`;
export const SIGN_OUT_PATH = `${ACCOUNT_PATH}/sign-out`;
/** Takes `provider`, and signs in through it. */
export const UPSTREAM_PATH = `${SIGN_IN_PATH}/upstream`;
export const BEGIN_UPSTREAM_PATH = `${SSO_PATH}/begin`;
/** For a client without OAuth: its login by `m.login.sso`, and that stage of user-interactive authentication. */
export const LEGACY_LOGIN_PATH = `${ACCOUNT_PATH}/continue`;
export const REAUTHENTICATION_PATH = `${ACCOUNT_PATH}/confirm`;
/** Where a sign-in goes on that owes a second factor. */
export const SECOND_STEP_PATH = `${SIGN_IN_PATH}/second-step`;
export const SECOND_FACTORS_PATH = `${ACCOUNT_PATH}/second-factors`;
export const CROSS_SIGNING_RESET_PATH = `${ACCOUNT_PATH}/reset-identity`;

/** Leaves out what is undefined. */
export function withQuery(path: string, query: Readonly<Record<string, string | undefined>>): string {
  const given = Object.entries(query).filter((pair): pair is [string, string] => pair[1] !== undefined);
  return given.length === 0 ? path : `${path}?${new URLSearchParams(given).toString()}`;
}
