import { stateKeyOf, tupleOf, type Membership } from '@ganglion/protocol';
import { HISTORY_VISIBILITY, visibilityIn, type Audience } from '@ganglion/rooms';
import type { RelativeState } from './relative-state.ts';
import type { RoomTools } from './state-walk.ts';

const VISIBILITY_KEY = stateKeyOf(HISTORY_VISIBILITY, '');

/** Who may see backfilled events, as their state changes. */
export class Audiences {
  /** The local users who have been in the state, by their keys. */
  private readonly users = new Map<string, string>();
  private known: Audience | undefined;

  constructor(private readonly tools: RoomTools) {}

  readonly noteChange = (key: string): void => {
    const [type, stateKey] = tupleOf(key);
    const isOfLocalUser = type === 'm.room.member' && this.tools.isLocal(stateKey);
    if (isOfLocalUser) this.users.set(key, stateKey);
    if (isOfLocalUser || key === VISIBILITY_KEY) this.known = undefined;
  };

  async at(state: RelativeState): Promise<Audience> {
    return (this.known ??= await this.find(state));
  }

  private async find(state: RelativeState): Promise<Audience> {
    const { references } = this.tools;
    await references.load([state.get(VISIBILITY_KEY)]);
    const visibility = visibilityIn(references.get(state.get(VISIBILITY_KEY))?.content);
    if (visibility === 'world_readable' || visibility === 'shared') return { visibility, userIds: [] };
    const counted: Membership[] = visibility === 'invited' ? ['join', 'invite'] : ['join'];
    await references.load(this.users.keys().map((key) => state.get(key)));
    const members = [...this.users].filter(([key]) =>
      counted.includes(references.get(state.get(key))?.membership ?? 'leave'),
    );
    return { visibility, userIds: members.map(([, userId]) => userId).sort() };
  }
}
