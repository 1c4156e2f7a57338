import { parseSetCookie } from 'cookie';
import { Client, type Answer } from '../../harness/client.ts';

export interface Visit extends Answer {
  url: URL;
}

export const unescaped = (html: string): string => html.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));

/** Follows redirects and keeps cookies. Each request to the homeserver's origin goes to the next replica. */
export class Browser {
  readonly cookies = new Map<string, string>();
  readonly headers: Record<string, string> = {};
  /** Sees each URL that it is sent to, and may change it. It stays where it is on `false`. */
  onRedirect: (url: URL) => unknown = () => true;
  private turn = 0;

  constructor(
    private readonly origin: string,
    private readonly replicas: { address: string }[],
    /** Other origins that lead to the same replicas. */
    private readonly aliases: string[] = [],
  ) {}

  /** Stops at a page, or at a redirect that leaves the test's own servers. */
  async open(target: string | URL, form?: Record<string, string>): Promise<Visit> {
    let url = new URL(target, this.origin);
    for (let hops = 0; hops < 20; hops++, form = undefined) {
      const answer = await this.request(url, form);
      if (answer.headers.location === undefined) return { ...answer, url };
      url = new URL(String(answer.headers.location), url);
      const isOurs = this.isHome(url) || url.hostname === '127.0.0.1';
      if (this.onRedirect(url) === false || !isOurs) return { ...answer, url };
    }
    throw new Error('Too many redirects');
  }

  /** Sends the page's form, with its hidden fields. */
  submit({ text, url }: Visit, fields: Record<string, string> = {}): Promise<Visit> {
    const hidden = [...text.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map((match) =>
      match.slice(1).map(unescaped),
    );
    const action = /action="([^"]*)"/.exec(text)?.[1] ?? '';
    return this.open(new URL(unescaped(action), url), { ...Object.fromEntries(hidden), ...fields });
  }

  private isHome({ origin }: URL): boolean {
    return origin === this.origin || this.aliases.includes(origin);
  }

  private async request(url: URL, form: Record<string, string> | undefined): Promise<Answer> {
    const client = new Client(
      this.isHome(url) ? this.replicas[this.turn++ % this.replicas.length]!.address : url.origin,
    );
    const cookie = [...this.cookies].flatMap(([key, value]) =>
      key.startsWith(`${url.host} `) ? `${key.slice(url.host.length + 1)}=${value}` : [],
    );
    const headers = { host: url.host, cookie: cookie.join('; '), 'content-type': 'application/x-www-form-urlencoded' };
    const body = form && new URLSearchParams(form).toString();
    const answer = await client.raw(form ? 'POST' : 'GET', url.pathname + url.search, body, {
      ...headers,
      ...this.headers,
    });
    for (const line of [answer.headers['set-cookie'] ?? []].flat()) {
      const { name, value } = parseSetCookie(line);
      if (value) this.cookies.set(`${url.host} ${name}`, value);
      else this.cookies.delete(`${url.host} ${name}`);
    }
    return answer;
  }
}
