import { tooLarge } from '@ganglion/platform';
import type { SlidingBody } from './request.ts';
import { RequiredState } from './required-state.ts';

/** In all of a request's lists and subscriptions. Element X and Element Web each send about 30. */
const MAX_PAIRS = 250;
const MAX_CHARACTERS = 16 * 1024;
/** A hundred lists can overlap in as many ways as there are rooms. */
const MAX_UNIONS = 100;

/** The unions of one request's `required_state`s, each made once however often its poll wakes. */
export class StateUnions {
  private static readonly byBody = new WeakMap<SlidingBody, StateUnions>();

  private readonly everything: RequiredState;
  private readonly known = new Map<string, Map<string, RequiredState>>();
  private made = 0;

  private constructor({ lists, room_subscriptions: subscriptions }: SlidingBody) {
    const configs = [...(lists?.values() ?? [])]
      .map(({ config }) => config)
      .concat([...(subscriptions?.values() ?? [])]);
    let everything = new RequiredState([]);
    for (const { state } of configs) {
      everything = everything.union(state);
      if (everything.pairs.length > MAX_PAIRS || everything.key.length > MAX_CHARACTERS) {
        const most = `${MAX_PAIRS} different pairs, of ${MAX_CHARACTERS} characters in all`;
        throw tooLarge(`required_state may have at most ${most}`, 'required_state');
      }
    }
    this.everything = everything;
  }

  /** Throws if the request asks for too many different pairs. */
  static of(body: SlidingBody): StateUnions {
    const unions = this.byBody.get(body) ?? new StateUnions(body);
    this.byBody.set(body, unions);
    return unions;
  }

  /** After many, it gives all that the request names. `a` must come from the request's lists. */
  union(a: RequiredState, b: RequiredState): RequiredState {
    if (a.key === b.key) return a;
    const withA = this.known.get(a.key) ?? new Map<string, RequiredState>();
    const union = withA.get(b.key) ?? (this.made++ < MAX_UNIONS ? a : this.everything).union(b);
    this.known.set(a.key, withA.set(b.key, union));
    return union;
  }
}
