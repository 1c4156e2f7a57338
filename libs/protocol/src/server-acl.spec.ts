import { compileServerAcl } from './server-acl.ts';

test.each([
  [{}, 'a.example', false],
  [{ allow: ['*'] }, 'a.example', true],
  [{ allow: ['*'], deny: ['*.EXAMPLE'] }, 'a.example:8448', false],
  [{ allow: ['?.example'] }, 'ab.example', false],
  [{ allow: ['a.example'] }, 'a-example', false],
  [{ allow: ['*'], allow_ip_literals: false }, '1.2.3.4:80', false],
  [{ allow: ['*'], allow_ip_literals: false }, '[::1]', false],
  [{ allow: ['*'], allow_ip_literals: 'no' }, '[::1]:80', true],
  [{ allow: [1, '*'], deny: 'a.example' }, 'a.example', true],
])('%j on %s gives %s', (content, serverName, isAllowed) => {
  expect(compileServerAcl(content)(serverName)).toBe(isAllowed);
});
