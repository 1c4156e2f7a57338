import { createHash } from 'node:crypto';
import { ROOM_VERSIONS } from '../room-versions.ts';
import { signJson } from '../signing.ts';
import { SPEC_KEY } from '../testing/keys.ts';
import { itIn, versions } from '../testing/versions.ts';
import { contentHash, eventIdOf, referenceHash } from './hashes.ts';
import type { Pdu } from './pdu.ts';
import { redact } from './redact.ts';

// "Cryptographic Test Vectors" in the Matrix specification's appendices (Apache-2.0). They sign `origin`, which
// dates them before room version 11.
const common = { origin: 'domain', origin_server_ts: 1000000, signatures: {}, unsigned: { age_ts: 1000000 } };
const minimal: Pdu = {
  ...common,
  room_id: '!x:domain',
  sender: '@a:domain',
  type: 'X',
  content: {},
  prev_events: [],
  auth_events: [],
  depth: 3,
  hashes: { sha256: '5jM4wQpv6lnBo7CLIghJuHdW+s2CMBJPUOGOC89ncos' },
};
const redactable: Partial<Pdu> = {
  ...common,
  content: { body: 'Here is the message content' },
  event_id: '$0:domain',
  type: 'm.room.message',
  room_id: '!r:domain',
  sender: '@u:domain',
  hashes: { sha256: 'onLKD1bGljeBWQhWZ1kaP9SorVmRQNdN5aM2JYU2n/g' },
};

describe.each([
  ['minimal', minimal, 'KxwGjPSDEtvnFgU00fwFz+l6d2pJM6XBIaMEn81SXPTRl16AqLAYqfIReFGZlHi5KLjAWbOoMszkwsQma+lYAg'],
  [
    'redactable',
    redactable as Pdu,
    'Wm+VzmOUOz08Ds+0NTWb1d4CZrVsJSikkeRxh6aCcUwu6pNC78FunoD7KNWzqFn241eYHYMGCA5McEiVPdhzBA',
  ],
])("the spec's %s event", (_name, pdu, signature) => {
  itIn(versions(1, 10), 'has the given hash and signature', (version) => {
    expect(contentHash(version, pdu)).toBe(pdu.hashes.sha256);
    expect(signJson(redact(version, pdu), SPEC_KEY).signatures).toEqual({ domain: { 'ed25519:1': signature } });
  });
});

describe('eventIdOf', () => {
  // At this depth the hash differs between the two alphabets.
  const pdu = { ...minimal, depth: 4 };
  const digest = (origin: string) =>
    createHash('sha256')
      .update('{"auth_events":[],"content":{},"depth":4,')
      .update(`"hashes":{"sha256":"${minimal.hashes.sha256}"},${origin}"origin_server_ts":1000000,`)
      .update('"prev_events":[],"room_id":"!x:domain","sender":"@a:domain","type":"X"}')
      .digest();
  const withOrigin = digest('"origin":"domain",');

  itIn(versions(1, 2), 'is the ID that the event holds', (version) => {
    expect(eventIdOf(version, { ...pdu, event_id: '$0:domain' })).toBe('$0:domain');
    expect(() => eventIdOf(version, pdu)).toThrow(/event_id/);
  });

  it('is the reference hash in plain Base64 (v3)', () => {
    const expected = withOrigin.toString('base64').replace('=', '');
    expect(expected).toMatch(/[+/]/);
    expect(referenceHash(ROOM_VERSIONS[3], pdu)).toBe(expected);
    expect(eventIdOf(ROOM_VERSIONS[3], pdu)).toBe(`$${expected}`);
  });

  itIn(versions(4, 10), 'is the reference hash in URL-safe Base64', (version) => {
    expect(eventIdOf(version, pdu)).toBe(`$${withOrigin.toString('base64url')}`);
  });

  itIn(versions(11), 'does not cover origin', (version) => {
    expect(eventIdOf(version, pdu)).toBe(`$${digest('').toString('base64url')}`);
  });
});
