export { checkedFieldValue, checkFieldName } from './fields.ts';
export {
  appearanceOf,
  foldName,
  parseProfile,
  Profiles,
  profilesMigration,
  ProfilesModule,
  type Appearance,
} from './profiles.ts';
