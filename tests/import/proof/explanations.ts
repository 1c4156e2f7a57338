import type { Difference } from './differences.ts';

type Test = (difference: Difference) => boolean;

const all =
  (...tests: Test[]): Test =>
  (difference) =>
    tests.every((test) => test(difference));
const any =
  (...tests: Test[]): Test =>
  (difference) =>
    tests.some((test) => test(difference));
const at =
  (pattern: RegExp): Test =>
  ({ path }) =>
    pattern.test(path);
const asking =
  (...kinds: string[]): Test =>
  ({ kind }) =>
    kinds.includes(kind);
const inRoom =
  (...rooms: string[]): Test =>
  ({ room = '' }) =>
    rooms.includes(room);
const ofType =
  (...types: string[]): Test =>
  ({ event }) =>
    types.includes(event?.type);
const onlySynapse: Test = ({ ganglion }) => ganglion === undefined;
const onlyGanglion: Test = ({ synapse }) => synapse === undefined;
const both =
  (type: string): Test =>
  ({ synapse, ganglion }) =>
    typeof synapse === type && typeof ganglion === type;
const refusals =
  (inSynapse?: string, inGanglion?: string): Test =>
  ({ path, synapse, ganglion }) =>
    path === 'refusal' && synapse === inSynapse && ganglion === inGanglion;

/** What would also differ between two requests to one server. */
const BY_NATURE: Record<string, Test> = {
  'Tokens are opaque': all(at(/(^|\/)(next_batch|prev_batch|next_token|start|end)$/), both('string')),
  'Events grow older': all(at(/\/?unsigned\/age$/), both('number')),
  'A device is seen again': all(
    asking('devices'),
    at(/\/last_seen_ts$/),
    ({ synapse, ganglion }) => ganglion > (synapse ?? 0),
  ),
};

/** How each server writes the same facts, imported or not. */
const OF_FORM: Record<string, Test> = {
  'Synapse repeats fields of an event where the spec once had them': all(
    onlySynapse,
    at(/(^|\/)(age|user_id|prev_content|replaces_state|redacted_because)$/),
    ({ path, event }) => event !== undefined && !/(content|unsigned)\/\w+$/.test(path),
  ),
  'Synapse adds redacted_by, which is not in the spec': all(onlySynapse, at(/unsigned\/redacted_by$/)),
  'Ganglion quotes a redaction without its unsigned data': all(
    onlySynapse,
    at(/redacted_because\/unsigned\/(age|transaction_id)$/),
  ),
  "Synapse leaves room_id in a sync's create event of version 12": all(
    onlySynapse,
    ofType('m.room.create'),
    at(/^rooms\/.*\/room_id$/),
  ),
  "Ganglion gives the reader's membership with every event": all(onlyGanglion, at(/unsigned\/membership$/)),
  'Synapse gives a summary only with lazy loading': all(onlyGanglion, at(/^rooms\/join\/[^/]+\/summary\//)),
  'Synapse names the owner of a device': all(asking('devices'), onlySynapse, at(/\/user_id$/)),
  'Synapse spells out that a default rule does not highlight': all(
    onlySynapse,
    at(/global\/\w+\/\.m\.rule\.\w+\/actions\/[^/]+$/),
    ({ synapse }) => synapse.set_tweak === 'highlight' && synapse.value === false,
  ),
  'Each has default push rules from outside the spec': any(
    all(onlySynapse, at(/global\/(postcontent|underride\/\.im\.vector\.jitsi)$/)),
    all(onlyGanglion, at(/global\/\w+\/\.org\.matrix\.msc3930\.rule\.\w+$/)),
  ),
};

/** What the import does not carry over, or sends again. */
const OF_THE_IMPORT: Record<string, Test> = {
  'Presence begins afresh': at(/^presence\/events\//),
  "After Synapse's token, account data, receipts and typing come again": all(
    asking('sync since'),
    onlyGanglion,
    any(
      at(/(account_data|ephemeral)\/events\/[^/]+$/),
      all(
        at(/^rooms\/join\/[^/]+$/),
        ({ ganglion }) =>
          ganglion.timeline.events.length + ganglion.state.events.length === 0 && !ganglion.timeline.limited,
      ),
    ),
  ),
  "After Synapse's token, anyone's devices may have changed": all(
    asking('sync since'),
    onlyGanglion,
    at(/^device_lists\/changed\//),
  ),
};

/** Every difference between the two servers' answers must be one of these. */
export const EXPLANATIONS = { ...BY_NATURE, ...OF_FORM, ...OF_THE_IMPORT };
