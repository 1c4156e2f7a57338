import { sha256 } from '@ganglion/platform';
import { sql } from 'kysely';

/**
 * A task's ticket begins with whose it is: a digest of the caller's key, and a dot. A task that nobody waits for has no
 * more than that.
 */
export const ownerTagOf = (caller: string): string => sha256(caller).slice(0, 16);

/** Of a row of `room_tasks`. The previous release's tasks have the empty owner. */
export const OWNER = sql.raw(`case when strpos(ticket, '.') > 0 then split_part(ticket, '.', 1) else '' end`);
