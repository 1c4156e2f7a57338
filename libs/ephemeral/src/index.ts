export { EphemeralFollower, type EphemeralWindow } from './ephemeral-follower.ts';
export { EphemeralFollowerModule, EphemeralModule } from './ephemeral.module.ts';
export { presenceContent, type Availability, type PresenceContent, type PresenceState } from './presence-topic.ts';
export { Presence } from './presence.ts';
export { presenceUpdate, RemoteActivity, typingUpdate } from './remote-activity.ts';
export { Typing, typistsOf, type TypingState } from './typing.ts';
