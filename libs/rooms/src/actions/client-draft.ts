import { badJson, forbidden, invalidParam, type ServerIdentity } from '@ganglion/platform';
import { isUserId, type EventDraft } from '@ganglion/protocol';

/** Checks state that a client wrote, whichever route it came by, for what the room's own rules would let through. */
export function checkedStateDraft(identity: ServerIdentity, draft: EventDraft & { stateKey: string }): EventDraft {
  // Clients would apply it without our having checked that its sender may redact the event.
  if (draft.type === 'm.room.redaction') throw badJson('A redaction cannot be a state event');
  if (draft.type !== 'm.room.member') return draft;

  if (!isUserId(draft.stateKey)) throw invalidParam('The state key of a member event must be a user ID');
  if (draft.content['membership'] === 'invite' && !identity.owns(draft.stateKey)) {
    throw forbidden(`${draft.stateKey} is on another server, and this one does not federate`);
  }
  // Our signature on this key would vouch that the user may enter a restricted room.
  const { join_authorised_via_users_server: claimed, ...content } = draft.content;
  return { ...draft, content };
}
