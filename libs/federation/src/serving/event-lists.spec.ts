import { inScope, MEMORY, type RequestScope } from '@ganglion/platform';
import type { GraphStore } from '@ganglion/rooms';
import { EventLists } from './event-lists.ts';
import type { ServerVisibility } from './server-visibility.ts';

it('refuses a server that is taking too many states, until one of its requests ends', () => {
  const lists = new EventLists({} as GraphStore, {} as ServerVisibility);
  // A fifth of the room for them, at 80 bytes each.
  const ids = new Array<string>(Math.floor(MEMORY.limit / 8 / 5 / 80));
  const serve = (caller: string) => {
    const callbacks: (() => void)[] = [];
    inScope({ caller, onEnd: (callback) => void callbacks.push(callback) } as RequestScope, () => lists.ids(ids));
    return () => callbacks.forEach((callback) => callback());
  };
  const [endFirst] = [serve('greedy'), serve('greedy')];
  expect(() => serve('greedy')).toThrow(expect.objectContaining({ status: 429, limit: 'served_states' }));
  serve('other')();
  endFirst();
  expect(() => serve('greedy')).not.toThrow();
});
