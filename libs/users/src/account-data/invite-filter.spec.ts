import { compileInviteFilter } from './invite-filter.ts';

it.each([
  [{}, 'allowed'],
  [{ blocked_servers: ['*'] }, 'blocked'],
  [{ blocked_servers: ['*'], enabled: false }, 'allowed'],
  [{ blocked_servers: ['EXAMPLE.org'] }, 'blocked'],
  [{ blocked_servers: ['example.org:8448', 'ample.org'] }, 'allowed'],
  [{ blocked_servers: ['*'], ignored_servers: ['*.org'] }, 'ignored'],
  [{ blocked_servers: ['*'], allowed_users: ['@b?b:*'] }, 'allowed'],
  [{ allowed_servers: ['*'], blocked_users: ['@bob:example.org:8448'] }, 'blocked'],
  [{ blocked_users: ['*'], allowed_users: null }, 'blocked'],
  [{ blocked_users: ['*'], allowed_users: [1] }, 'allowed'],
])('under %j, an invite is %s', (filter, verdict) => {
  expect(compileInviteFilter(filter)('@bob:example.org:8448')).toBe(verdict);
});
