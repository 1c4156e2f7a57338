import { entry, logOperation, sqlFunction } from '@ganglion/platform';
import { TOKENS_REVOKED } from '../devices/entries.ts';
import { ADD_TOKENS, LOGIN, type NewLogin } from '../devices/functions.ts';
import type { StoredTokens } from '../devices/stored-tokens.ts';
import type { CodeKind } from './records.ts';
import oauthLoginSql from './sql/oauth-login.sql';
import oauthRefreshSql from './sql/oauth-refresh.sql';

/** The commit that makes the session uses up the code, so a replica that dies before it has spent nothing. */
export const OAUTH_LOGIN = logOperation<
  NewLogin & {
    codeKind: CodeKind;
    codeHash: string;
    clientId: string;
    scope: string;
    familyHash: string;
    macKey: string;
  },
  'stale' | 'key' | 'replayed'
>(sqlFunction(oauthLoginSql, LOGIN), LOGIN.entries);

/** Refuses a refresh token that is gone. `generation` is that of the one that is used. */
export const OAUTH_REFRESH = logOperation<
  { refreshHash: string; familyHash: string; generation: number; isGenuine: boolean; tokens: StoredTokens },
  true,
  [owner: { userId: string; deviceId: string }]
>(sqlFunction(oauthRefreshSql, ADD_TOKENS), (_, owner) => [entry(TOKENS_REVOKED, owner)]);
