import { functionsIn } from '@ganglion/platform';
import * as accountData from './account-data/functions.ts';
import * as accounts from './accounts/functions.ts';
import * as appservices from './appservices/functions.ts';
import * as devices from './devices/functions.ts';
import * as oauth from './oauth/functions.ts';
import * as sso from './sso/functions.ts';

export const usersFunctions = functionsIn(accountData, accounts, appservices, devices, oauth, sso);
