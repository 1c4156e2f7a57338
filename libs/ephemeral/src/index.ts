export { EphemeralFollower, type EphemeralWindow } from './ephemeral-follower.ts';
export { EphemeralFollowerModule, EphemeralModule } from './ephemeral.module.ts';
export { presenceContent, type Availability, type PresenceContent } from './presence-topic.ts';
export { Presence } from './presence.ts';
export { Typing, typistsOf } from './typing.ts';
