export { checkedFieldValue, checkFieldName } from './fields.ts';
export { ProfileLookup, ProfileLookupModule } from './profile-lookup.ts';
export {
  appearanceOf,
  foldName,
  parseProfile,
  Profiles,
  profilesMigration,
  ProfilesModule,
  type Appearance,
} from './profiles.ts';
