import { Config, configSchema } from '@ganglion/platform';
import { PresenceTopic, type PresenceState } from './presence-topic.ts';
import { LIFETIME_MS } from './topic.ts';

it('goes from online to unavailable to offline, and is then forgotten', () => {
  const topic = new PresenceTopic(new Config(configSchema.parse({})));
  const steps = [];
  let state: PresenceState | undefined = topic.settle({ devices: [{ serial: 1, isOnline: true, seenAt: 0 }] }, 0);
  while (state !== undefined && steps.length < 5) {
    const deadline = topic.deadline(state);
    steps.push([state.presence, deadline]);
    state = topic.lapse(state, deadline);
  }
  expect(steps).toEqual([
    ['online', 300_000],
    ['unavailable', 1_800_000],
    ['offline', 1_800_000 + LIFETIME_MS],
  ]);
});
