import { functionsIn } from '@ganglion/platform';
import * as actions from './actions/functions.ts';
import * as deletion from './deletion/functions.ts';
import * as members from './members/functions.ts';
import * as remote from './remote/functions.ts';
import * as views from './views/functions.ts';
import * as writing from './writing/functions.ts';

export const roomsFunctions = functionsIn(actions, deletion, members, remote, views, writing);
