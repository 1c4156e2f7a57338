import { functionsIn } from './database/sql-function.ts';
import * as log from './log/functions.ts';

export const platformFunctions = functionsIn(log);
