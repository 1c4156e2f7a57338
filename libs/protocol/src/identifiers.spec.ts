import {
  isEventId,
  isRoomAlias,
  isRoomId,
  isServerName,
  isStrictLocalpart,
  isUserId,
  serverNameOf,
} from './identifiers.ts';
import { isRoomVersionId } from './room-versions.ts';

const HASH = 'Rqnc-F-dvnEYJTyHq_iKxU2bZ1CI92-kuZq3a5lr5Zg';

describe.each<{ check: (text: string) => boolean; valid: string[]; invalid: string[] }>([
  {
    check: isServerName,
    valid: ['localhost', 'a.test:8448', '1.2.3.4', '1.2.3.4:1234', '[1234:5678::abcd]', '[::1]:5678'],
    invalid: ['', ':80', 'a:', 'a:123456', 'a:b', 'a_b', 'a/b', 'ä.test', '::1', '[::g]', 'a\n', 'a'.repeat(256)],
  },
  {
    check: isUserId,
    valid: ['@a:b', '@a:[::1]:80', '@Old Name!:b', '@:b', '@😀\n:b', `@${'é'.repeat(126)}:b`],
    invalid: ['', '@', '@a', '@a:', 'a:b', '#a:b', '@a:b:c', '@a\0:b', '@\ud800:b', `@${'é'.repeat(126)}a:b`],
  },
  { check: isStrictLocalpart, valid: ['a', 'az09._=-/+'], invalid: ['', 'A', 'a b', 'a:b', 'é', 'a*', 'a\n'] },
  {
    check: isRoomId,
    valid: ['!a:b', `!${HASH}`],
    invalid: ['!', '!a', '!a:', `$${HASH}`, `!${HASH}a`, '!a\0:b', `!${'a'.repeat(253)}:b`],
  },
  { check: isRoomAlias, valid: ['#a:b', '#日本 #語:b:80'], invalid: ['#a', '!a:b', '#a\0:b', `#${'a'.repeat(253)}:b`] },
  { check: isEventId, valid: ['$a:b', `$${HASH}`, '$a/b+c'], invalid: ['', '$', HASH, '$a\0', `$${'a'.repeat(255)}`] },
  { check: isRoomVersionId, valid: ['1', '12'], invalid: ['', '0', '13', '01', 'constructor', '__proto__'] },
])('$check.name', ({ check, valid, invalid }) => {
  it.each(valid)('accepts %j', (text) => {
    expect(check(text)).toBe(true);
  });

  it.each(invalid)('refuses %j', (text) => {
    expect(check(text)).toBe(false);
  });
});

describe('serverNameOf', () => {
  it('splits at the first colon', () => {
    expect(serverNameOf('@a:[::1]:8448')).toBe('[::1]:8448');
  });

  it('finds none in a hash', () => {
    expect(serverNameOf(`!${HASH}`)).toBeUndefined();
  });
});
