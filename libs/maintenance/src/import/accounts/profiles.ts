import { foldName } from '@ganglion/users';
import type { Part } from '../part.ts';
import { objectIn } from './columns.ts';
import { asTheyAre, isLocal, partOf, serverSuffix, step } from './steps.ts';

interface Profile {
  user_id: string;
  displayname: string | null;
  avatar_url: string | null;
  fields: string | null;
}

const profiles = step({
  kind: 'profiles',
  query: `
    select full_user_id as user_id, displayname, avatar_url, cast(fields as text) as fields from profiles
    where ${isLocal('full_user_id')} and coalesce(displayname, avatar_url, cast(fields as text)) is not null`,
  values: serverSuffix,
  prepare: asTheyAre<Profile>,
  table: 'profiles',
  subject: (row) => row.user_id,
  convert: ({ user_id, displayname, avatar_url, fields }) => ({
    user_id,
    json: JSON.stringify({
      ...objectIn(fields ?? '{}'),
      ...(displayname && { displayname }),
      ...(avatar_url && { avatar_url }),
    }),
    folded_name: foldName(displayname ?? ''),
    announced: true,
  }),
});

export const profilesPart: Part = partOf('profiles', [profiles]);
