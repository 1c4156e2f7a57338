import { Gateway } from '../e2e/bridges/gateway.ts';
import { Site } from './harness/site.ts';
import { Bridge } from './proof/bridge.ts';
import { carryingOnSuite } from './proof/carrying-on.suite.ts';
import { describeDifference, differencesOf } from './proof/differences.ts';
import { EncryptedChat } from './proof/encrypted-chat.ts';
import { encryptionSuite } from './proof/encryption.suite.ts';
import { EXPLANATIONS } from './proof/explanations.ts';
import { liveFederated, liveOnFederated } from './proof/federated-life.ts';
import { InFlight } from './proof/in-flight.ts';
import { liveLocally, liveOnLocally } from './proof/local-life.ts';
import { answersTo, questionsFor, type Question } from './proof/questions.ts';
import { syncTokens, tokenQuestionsFor } from './proof/token-questions.ts';
import { World } from './proof/world.ts';

const [bridge, gateway] = [new Bridge(), new Gateway()];
const site = new Site({
  hasPeer: true,
  config: (named) => ({
    app_service_config_files: [bridge.register(named)],
    caches: { sync_response_cache_duration: 0 },
  }),
});
const world = new World(site);
const chat = new EncryptedChat(site);
const inFlight = new InFlight();
let questions: Question[];
let fromSynapse: unknown[];
let printed: string;
let held: Record<string, number>;

/** How much Synapse has of each thing that is hard to import, and that the API does not show. */
async function heldBySynapse(): Promise<Record<string, number>> {
  const { rooms } = world;
  return {
    softFailed: await world.count(`event_json where internal_metadata like '%"soft_failed":true%'`),
    backfilled: await world.count('events where stream_ordering < 0 and not outlier'),
    unfetched: await world.count('event_backward_extremities where room_id = $1', rooms.of('late')),
    forks: (await world.count('event_forward_extremities where room_id = $1', rooms.of('open fork'))) - 1,
    queuedKeys: await world.count('device_inbox where device_id = $1', chat.phone.getDeviceId()!),
    redactedText: await world.count(`event_json where json like '%regretted narwhal%'`),
  };
}

async function live(): Promise<void> {
  world.admin = await site.synapse.admin();
  for (const name of ['alice', 'bob', 'carol', 'dave', 'frank']) await world.user(name);
  world.remoteUsers.add('pat', await site.peer.user('pat'));
  await Promise.all([liveLocally(world, gateway), liveFederated(world)]);
  await bridge.live(world);
  await chat.live(world);
  await inFlight.prepare(world);
  await world.settle();
}

async function liveOn(): Promise<void> {
  await Promise.all([liveOnLocally(world), liveOnFederated(world), chat.liveOn()]);
  await world.settle();
}

beforeAll(async () => {
  await Promise.all([bridge.start(), gateway.start()]);
  await site.start();
  await live();
  const earlier = await syncTokens(world);
  await site.import('--pre-copy');
  await liveOn();
  held = await heldBySynapse();

  // Or the questions would make Synapse fetch the rest of the history.
  site.peer.link.cut();
  await inFlight.sendFromHere();
  questions = [...(await questionsFor(world)), ...(await tokenQuestionsFor(world, earlier))];
  fromSynapse = await answersTo(questions);

  await site.synapse.halt();
  site.peer.link.heal();
  await inFlight.sendFromThere();
  printed = await site.move();
});
afterAll(async () => {
  for (const each of [bridge, gateway]) each.stop();
  await site.stop();
  expect(site.ganglion.faults).toEqual([]);
});

test('Synapse held each of the hard cases', () => {
  expect(Object.keys(held).filter((name) => held[name]! < 1)).toEqual([]);
});

test('the import leaves nothing out, and verifies what it copied', () => {
  expect(printed).toContain('Verified');
  expect(printed).not.toMatch(/^(Not imported|Left behind|Difference)/m);
});

test('Ganglion answers every read request as Synapse did, but for the explained differences', async () => {
  const fromGanglion = await answersTo(questions);
  const unexplained = questions
    .flatMap((question, index) => differencesOf(world, question, fromSynapse[index], fromGanglion[index]))
    .filter((difference) => !Object.values(EXPLANATIONS).some((explains) => explains(difference)));
  expect(unexplained.slice(0, 30).map(describeDifference)).toEqual([]);
});

test('what was on its way to or from the peer arrives', () => inFlight.arrives());

describe('matrix-js-sdk', () => encryptionSuite(chat));
describe('after the move', () => carryingOnSuite(world, bridge, gateway));
