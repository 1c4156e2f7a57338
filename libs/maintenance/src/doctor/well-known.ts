import { clientBaseUrl, type Outbound, type Settings } from '@ganglion/platform';
import { isServerName, objectAt } from '@ganglion/protocol';
import { failed, ok, skipped, warning, type Verdict } from './finding.ts';
import { probe, type Probed } from './probe.ts';

const CORS = 'Have it sent with "Access-Control-Allow-Origin: *", as Ganglion does.';

export const hostOf = (name: string): string => name.replace(/:\d+$/, '');

/** The three documents under `/.well-known/matrix`, as a stranger gets them. */
export class Documents {
  private readonly host: string;

  constructor(
    private readonly outbound: Outbound,
    private readonly settings: Settings,
  ) {
    this.host = hostOf(settings.server_name);
  }

  /** With the URL that clients end up at. */
  async client(): Promise<[Verdict, string]> {
    const own = clientBaseUrl(this.settings);
    const answer = await this.fetch('client');
    if (answer.fault) {
      // Clients then try the server's name itself.
      const isOptional = answer.status === 404 && own === `https://${this.host}`;
      return [isOptional ? { ...answer.fault, status: 'warning' } : answer.fault, own];
    }
    const given = objectAt(answer.json, 'm.homeserver')['base_url'];
    const fix = 'Set well_known.client to the URL that clients are to use, and serve the document from this server.';
    if (typeof given !== 'string' || !URL.canParse(given))
      return [failed('It has no m.homeserver.base_url.', fix), own];
    const url = given.replace(/\/+$/, '');
    if (!answer.allowsBrowsers) return [failed('Browsers may not read it.', CORS), url];
    return [
      url === own ? ok(`It names ${url}.`) : warning(`It names ${url}, and this server expects ${own}.`, fix),
      url,
    ];
  }

  async server(): Promise<Verdict> {
    const { allow_federation: federates, server_name: name, well_known: own } = this.settings;
    if (!federates) return skipped('allow_federation is off.');
    if (name !== this.host) return skipped('server_name has a port, so other servers do not ask.');
    const answer = await this.fetch('server');
    // Other servers then try SRV records and port 8448, and the check of federation tells whether that works.
    if (answer.fault) return own.server === undefined ? { ...answer.fault, status: 'warning' } : answer.fault;
    const given = answer.json['m.server'];
    const fix = 'Have it say {"m.server": "host:port"}, with no https://, as well_known.server does.';
    if (typeof given !== 'string' || !isServerName(given)) return failed('Its m.server is not a host and port.', fix);
    if (given === (own.server ?? given)) return ok(`It names ${given}.`);
    return warning(`It names ${given}, and well_known.server is ${own.server ?? ''}.`, 'Make the two agree.');
  }

  async support(): Promise<Verdict> {
    const { contacts, support_page: page } = this.settings.well_known;
    const answer = await this.fetch('support');
    const none = warning(
      'It names nobody whom users and other operators can turn to.',
      'Set well_known.contacts or well_known.support_page.',
    );
    if (answer.fault) return contacts.length === 0 && page === undefined ? none : answer.fault;
    const { contacts: given, support_page: givenPage } = answer.json;
    if (!(Array.isArray(given) && given.length > 0) && typeof givenPage !== 'string') return none;
    return answer.allowsBrowsers ? ok('It names a contact or a page.') : warning('Browsers may not read it.', CORS);
  }

  private fetch(name: string): Promise<Probed> {
    const url = `https://${this.host}/.well-known/matrix/${name}`;
    return probe(
      this.outbound,
      { url, redirects: 5 },
      `Have ${this.host}'s web server pass /.well-known/matrix on to this server.`,
    );
  }
}
