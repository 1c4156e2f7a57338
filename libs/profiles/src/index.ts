export { checkedFieldValue, checkFieldName } from './fields.ts';
export { foldedId, foldName, foldText } from './fold.ts';
export { ProfileLookup, ProfileLookupModule } from './profile-lookup.ts';
export {
  appearanceOf,
  parseProfile,
  Profiles,
  profilesMigration,
  ProfilesModule,
  type Appearance,
} from './profiles.ts';
