import { membershipOf, tupleOf, type Membership } from '@ganglion/protocol';
import {
  audienceAround,
  HISTORY_VISIBILITY,
  visibilityOf,
  type Audience,
  type Members,
  type Span,
} from '@ganglion/rooms';
import type { State, Workspace } from '../state/workspace.ts';

/** Works out who may see past events, from the states at them. */
export class Audiences {
  private readonly known = new Map<State, Audience>();
  private present: string[] | undefined;

  constructor(
    private readonly workspace: Workspace,
    /** Only history that is closed to some needs the room's members. */
    private readonly members: () => Promise<Members>,
    private readonly isLocal: (userId: string) => boolean,
  ) {}

  async around(before: State, after: State): Promise<Audience> {
    return audienceAround(await this.at(before), await this.at(after));
  }

  private async at(state: State): Promise<Audience> {
    const audience = this.known.get(state) ?? (await this.find(state));
    this.known.set(state, audience);
    return audience;
  }

  private async find(state: State): Promise<Audience> {
    const { workspace } = this;
    const visibility = visibilityOf(
      (await workspace.lookup(state, [[HISTORY_VISIBILITY, '']]))(HISTORY_VISIBILITY, ''),
    );
    if (visibility === 'world_readable' || visibility === 'shared') return { visibility, userIds: [] };
    const counted: Membership[] = visibility === 'invited' ? ['join', 'invite'] : ['join'];
    const members = await this.members();
    this.present ??= (['join', 'invite'] as const)
      .flatMap((membership) => members.withMembership(membership, workspace.head.position))
      .filter(this.isLocal);
    const differing = [...state.differences.keys()]
      .map(tupleOf)
      .flatMap(([type, id]) => (type === 'm.room.member' ? id : []));
    const candidates = [...new Set([...this.present, ...differing.filter(this.isLocal)])];
    const lookup = await workspace.lookup(
      state,
      candidates.map((userId) => ['m.room.member', userId]),
    );
    return {
      visibility,
      userIds: candidates.filter((userId) => counted.includes(membershipOf(lookup('m.room.member', userId)))),
    };
  }
}

/** Joins neighbours with the same audience. The first has the position `top`, and each next one the one below. */
export function spansOf(top: number, audiences: readonly Audience[]): Span[] {
  const spans: Span[] = [];
  audiences.forEach((audience, index) => {
    const joined = JSON.stringify(spans.at(-1)?.audience) === JSON.stringify(audience) ? spans.pop() : undefined;
    spans.push({ after: top - index - 1, upTo: joined?.upTo ?? top - index, audience });
  });
  return spans;
}
