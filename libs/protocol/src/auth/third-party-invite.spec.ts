import { encodeBase64, encodeBase64Url } from '../base64.ts';
import type { JsonObject, JsonValue } from '../json/value.ts';
import { signJson } from '../signing.ts';
import { keyOf } from '../testing/keys.ts';
import { ALICE, ALLOWED, BOB, malformed, member, rejected, stateEvent, TestRoom, ZARA } from '../testing/room.ts';
import { versions } from '../testing/versions.ts';

const identityKey = keyOf('identity.test');
const signed = signJson({ mxid: ZARA, token: 'token' }, identityKey);

function redeem(proof: JsonValue | undefined, sender = ALICE, target = ZARA) {
  return member(sender, 'invite', target, { third_party_invite: { signed: proof } });
}

describe.each(versions())('redeeming a third-party invite (v$id)', (version) => {
  const room = (keys: JsonObject = { public_key: encodeBase64(identityKey.publicKey) }) =>
    TestRoom.joined(version, ALICE, BOB).add(stateEvent(ALICE, 'm.room.third_party_invite', keys, 'token'));

  it('works with the single key, even after the inviter has left', () => {
    expect(room().withMember(ALICE, 'leave').check(redeem(signed))).toEqual(ALLOWED);
  });

  it('works with a listed key, among unusable ones', () => {
    const listed = [
      null,
      { public_key: 1 },
      { public_key: 'AA' },
      { public_key: encodeBase64Url(identityKey.publicKey) },
    ];
    expect(room({ public_key: '!', public_keys: listed }).check(redeem(signed))).toEqual(ALLOWED);
  });

  it('fails for a banned user', () => {
    expect(room().withMember(ZARA, 'ban').check(redeem(signed))).toEqual(rejected(/banned/));
  });

  it('fails without a complete proof', () => {
    expect(room().check(redeem(undefined))).toEqual(malformed(/signed object/));
    expect(room().check(member(ALICE, 'invite', ZARA, { third_party_invite: null }))).toEqual(malformed(/signed/));
    expect(room().check(redeem({ mxid: ZARA }))).toEqual(malformed(/mxid and a token/));
    expect(room().check(redeem({ token: 'token' }))).toEqual(malformed(/mxid and a token/));
  });

  it('fails for another user, another token or another inviter', () => {
    expect(room().check(redeem(signed, ALICE, '@other:z.test'))).toEqual(rejected(/signed for another user/));
    expect(room().check(redeem(signJson({ mxid: ZARA, token: 'x' }, identityKey)))).toEqual(rejected(/that token/));
    expect(room().check(redeem(signed, BOB))).toEqual(rejected(/sent by another user/));
  });

  it('fails without a valid signature', () => {
    const unsigned = { mxid: ZARA, token: 'token' };
    for (const proof of [unsigned, signJson(unsigned, keyOf('z.test')), { ...signed, added: 1 }]) {
      expect(room().check(redeem(proof))).toEqual(rejected(/no valid signature/));
    }
  });

  it('does a bounded amount of work', () => {
    const keys = (length: number) => ({
      public_keys: Array.from({ length }, () => ({ public_key: encodeBase64(identityKey.publicKey) })),
    });
    expect(room(keys(256)).check(redeem(signed))).toEqual(ALLOWED);
    expect(room(keys(257)).check(redeem(signed))).toEqual(rejected(/too many/));
  });
});
