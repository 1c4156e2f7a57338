import { Client } from '../../harness/client.ts';
import { until } from '../../harness/until.ts';
import { Service, type Setting } from './setting.ts';

export function operationsSuite({ cluster, irc, operator }: Setting): void {
  const late = new Service('late', () => cluster);
  beforeAll(() => late.start());
  afterAll(() => late.stop());
  const register = (yaml: string, flags = '') =>
    operator.room(`appservices register${flags}\n\`\`\`yaml\n${yaml}\`\`\``);
  const whoAmI = (token: string) => new Client(cluster.url, { access_token: token }).outcome('GET', '/account/whoami');

  it('register, replace and remove a service without a restart, and keep no as_token', async () => {
    expect(await whoAmI('as-late')).toBe('401 M_UNKNOWN_TOKEN');
    expect(await operator.json(['appservices', 'register'], late.registration({}))).toEqual([
      { id: 'late', sender: late.bot.userId },
    ]);
    const room = await operator.client.createRoom({}, await late.ghost());
    await operator.client.say(room, 'welcome');
    await late.hears(room, 'welcome');

    late.reply = ({ authorization }) => (authorization === 'Bearer hs-new' ? undefined : [403]);
    await operator.client.say(room, 'refused at first');
    await until('the failure', async () =>
      /^late .* admin .* HTTP 403$/m.test(await operator.room('appservices list')),
    );
    const renewed = late.registration({ as_token: '0123', hs_token: 'hs-new' });
    expect(await register(renewed)).toBe('Error: Another application service has the same id');
    expect(await register(renewed, ' --replace')).toContain(late.bot.userId);
    expect([await whoAmI('as-late'), await whoAmI('0123')]).toEqual(['401 M_UNKNOWN_TOKEN', '200']);
    await late.hears(room, 'refused at first');
    const copies = `
      select json from events union all select args::text from admin_actions union all
      select document from appservices union all select data from log`;
    expect(JSON.stringify(await cluster.sql(copies))).not.toMatch(/as-late|'0123'/);

    await operator.room('appservices remove late');
    expect(await whoAmI('0123')).toBe('401 M_UNKNOWN_TOKEN');
    await until(
      'its stream to end',
      async () => (await cluster.sql(`select from leases where name = 'appservice late'`)).length === 0,
    );
    expect(await operator.room('appservices list')).not.toContain('late');
  });

  it('are told what is wrong with a registration, and cannot touch one from a file', async () => {
    expect(await register('')).toMatch(/^Error: registration: give the file/);
    expect(await register(late.registration({ url: 'ftp://a' }))).toMatch(
      /^Error: The registration, line 2: url: expected/,
    );
    expect(await register(irc.registration({}), ' --replace')).toMatch(/same id, in appservice_registrations$/);
    expect(await operator.room('appservices remove irc')).toMatch(/^Error: It is in appservice_registrations/);
    expect(await operator.room('appservices remove nobody')).toBe('Error: There is no such application service');
  });
}
