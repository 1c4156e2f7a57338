import { sqlFunction } from '@ganglion/platform';
import membersAtSql from './sql/members-at.sql';
import replacedMembershipsSql from './sql/replaced-memberships.sql';

export const REPLACED_MEMBERSHIPS = sqlFunction(replacedMembershipsSql);
export const MEMBERS_AT = sqlFunction(membersAtSql, REPLACED_MEMBERSHIPS);
