import { CurrentState, FOR_EVER, StateStore, type StoredEvent } from '@ganglion/rooms';
import { AccountData, IGNORED_USERS } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { Outline } from '../outlines/outline.ts';
import { ANY_LEVEL, nameCodesOf, ONLY_QUIET, type PossibleLevels } from './outline-rules.ts';
import { PushRules } from './push-rules.ts';
import { PUSH_RULES } from './ruleset.ts';

export interface EvaluateOutlines {
  /** It changes whenever the level of an event that is already in the room may, and is the same on every replica. */
  basisIn(roomId: string): string;
  /** With every count of joined members that the room may have had at the events, if those are known. */
  in(roomId: string, memberCounts?: readonly number[]): (outline: Outline) => PossibleLevels;
}

function nameIn(member: StoredEvent | undefined): string | undefined {
  const name = member?.pdu.content['displayname'];
  return typeof name === 'string' ? name : undefined;
}

const versionOf = (event: StoredEvent | undefined): string => `${event?.position}${event?.redactedBy ? '-' : ''}`;

/** Says what `PushRuleEvaluator` may make of an event, from its outline alone. */
@Injectable()
export class OutlineEvaluator {
  constructor(
    private readonly rules: PushRules,
    private readonly accountData: AccountData,
    private readonly state: CurrentState,
    private readonly store: StateStore,
  ) {}

  /** For outlines of the given rooms. */
  async of(userId: string, roomIds: readonly string[]): Promise<EvaluateOutlines> {
    const queries = roomIds.flatMap((roomId) => [
      { roomId, type: 'm.room.member', stateKey: userId, at: FOR_EVER },
      { roomId, type: 'm.room.power_levels', stateKey: '', at: FOR_EVER },
    ]);
    const [entries, data] = await Promise.all([this.state.entries(queries), this.accountData.of(userId)]);
    // Read before the rules, so that a change in between leaves levels under a basis that is already out of date.
    const ofUser = `${data.get(PUSH_RULES)?.position} ${data.get(IGNORED_USERS)?.position}`;
    const rules = await this.rules.outlineRulesOf(userId);
    const [members, powerLevels] = [new Map<string, StoredEvent>(), new Map<string, StoredEvent>()];
    for (const event of entries) (event.pdu.type === 'm.room.member' ? members : powerLevels).set(event.roomId, event);
    return {
      basisIn: (roomId) => `${ofUser} ${versionOf(members.get(roomId))} ${versionOf(powerLevels.get(roomId))}`,
      in(roomId, memberCounts) {
        const possibleFor = rules.in({ roomId, nameCodes: nameCodesOf(nameIn(members.get(roomId))), memberCounts });
        return (outline) => {
          if (outline.sender === userId || (data.ignoredUsers.length > 0 && data.ignores(outline.sender)))
            return ONLY_QUIET;
          const possible = possibleFor(outline);
          const mayBeUnwantedInvite = outline.isState && data.inviteFrom(outline.sender) !== 'allowed';
          return mayBeUnwantedInvite && possible !== ONLY_QUIET ? ANY_LEVEL : possible;
        };
      },
    };
  }

  /** As `OutlineRules.highlightCodes`, for the user's names in these rooms. */
  async highlightCodes(userId: string, roomIds: readonly string[]): Promise<string[] | undefined> {
    const [members, rules] = await Promise.all([
      this.store.distinctMemberEvents(userId, roomIds),
      this.rules.outlineRulesOf(userId),
    ]);
    return rules.highlightCodes([...new Set(members.flatMap((member) => nameIn(member) ?? []))]);
  }
}
