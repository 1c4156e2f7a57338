import { keyOf } from '../testing/keys.ts';
import { ALICE, CREATOR, member, message, TestRoom, ZARA } from '../testing/room.ts';
import { itIn, versions } from '../testing/versions.ts';
import { contentHash } from './hashes.ts';
import type { Pdu } from './pdu.ts';
import { requiredSigners, verifyEventSignature } from './signatures.ts';

describe('verifyEventSignature', () => {
  itIn(versions(), 'covers the essentials, and leaves the content to the hash', (version) => {
    const { serverName, keyId, publicKey } = keyOf('a.test');
    const verify = (pdu: Pdu) => verifyEventSignature(version, pdu, serverName, keyId, publicKey);
    const { pdu } = TestRoom.joined(version).build(message(CREATOR));
    const edited = { ...pdu, content: { body: 'Edited' } };

    expect(verify({ ...pdu, sender: ALICE })).toBe(false);
    expect(verify(edited)).toBe(true);
    expect(verify({ ...edited, hashes: { sha256: contentHash(version, edited) } })).toBe(false);
  });
});

describe('requiredSigners', () => {
  const restrictedJoin = member(ZARA, 'join', ZARA, { join_authorised_via_users_server: CREATOR });

  itIn(versions(), "names the sender's server once", (version) => {
    const draft = message(ZARA, restrictedJoin.content);
    expect(requiredSigners(version, TestRoom.joined(version).build(draft).pdu)).toEqual(['z.test']);
  });

  itIn(versions(1, 2), 'adds the server of the event ID', (version) => {
    const { pdu } = TestRoom.joined(version).build(message(ZARA));
    expect(requiredSigners(version, { ...pdu, event_id: '$a:b.test' })).toEqual(['z.test', 'b.test']);
  });

  itIn(versions(1, 7), 'knows no authoriser', (version) => {
    expect(requiredSigners(version, TestRoom.joined(version).build(restrictedJoin).pdu)).toEqual(['z.test']);
  });

  itIn(versions(8), "adds the authoriser's server", (version) => {
    expect(requiredSigners(version, TestRoom.joined(version).build(restrictedJoin).pdu)).toEqual(['z.test', 'a.test']);
  });

  itIn(versions(3), 'excuses the sender only when an invite redeems a third-party invite', (version) => {
    const signers = (membership: string) =>
      requiredSigners(
        version,
        TestRoom.joined(version).build(member(CREATOR, membership, ZARA, { third_party_invite: {} })).pdu,
      );
    expect(signers('invite')).toEqual([]);
    expect(signers('ban')).toEqual(['a.test']);
  });
});
