import { PASSWORD, query } from '../../../harness/client.ts';
import { unescaped, type Browser, type Visit } from '../../sso/browser.ts';
import { Authenticator, type Quirks } from './authenticator.ts';
import { totpCode } from './totp-code.ts';

export const FACTORS = '/account/second-factors';
export const SECOND_STEP = '/account/sign-in/second-step';
export const BY_PASSKEY = '/account/sign-in/passkey';

export const recoveryCodesIn = ({ text }: Visit): string[] =>
  [...text.matchAll(/<li>((?:\w{6}-){3}\w{6})</g)].map((match) => match[1]!);

export const totpUriIn = ({ text }: Visit): string => unescaped(/href="(otpauth:[^"]*)"/.exec(text)![1]!);

/** The status and the first error of a page. */
export function complaintIn({ status, text }: Visit): string {
  return `${status} ${unescaped(/role="alert"[^>]*>([^<]+)</.exec(text)?.[1] ?? '')}`;
}

/** Someone at one browser. */
export class Person {
  /** The last page. */
  page!: Visit;

  constructor(
    readonly browser: Browser,
    readonly userId: string,
  ) {}

  async open(target: string): Promise<Visit> {
    return (this.page = await this.browser.open(target));
  }

  /** Sends the last page's token and these fields to that page's URL, or to another. */
  async send(fields: Record<string, string> = {}, target: string | URL = this.page.url): Promise<Visit> {
    const answer = await this.post(fields, target);
    if (answer.text.includes('name="csrf"')) this.page = answer;
    return answer;
  }

  async givePassword(next = FACTORS): Promise<this> {
    await this.open(`/account/sign-in${query({ next })}`);
    await this.send({ username: this.userId, password: PASSWORD });
    return this;
  }

  async isSignedIn(): Promise<boolean> {
    const { url, status } = await this.browser.open(FACTORS);
    return url.pathname === FACTORS && status === 200;
  }

  async addTotp(): Promise<{ uri: string; codes: string[] }> {
    const uri = totpUriIn(await this.open(`${FACTORS}/app`));
    return { uri, codes: recoveryCodesIn(await this.send({ code: totpCode(uri) })) };
  }

  /** As the last page's script would ask for them. */
  async passkeyOptions(): Promise<any> {
    const { text } = await this.post({ do: 'challenge' }, this.page.url);
    return JSON.parse(unescaped(/id="passkey-options" value="([^"]*)"/.exec(text)![1]!));
  }

  async offerPasskey(key: Authenticator, quirks: Quirks = {}, name = ''): Promise<Visit> {
    await this.open(`${FACTORS}/passkey`);
    return this.send({ name, credential: key.create(await this.passkeyOptions(), quirks) });
  }

  async addPasskey(quirks: Quirks = {}): Promise<Authenticator> {
    const key = new Authenticator();
    expect(complaintIn(await this.offerPasskey(key, quirks))).toBe('200 ');
    return key;
  }

  /** On the last page. */
  async usePasskey(key: Authenticator, quirks: Quirks = {}): Promise<Visit> {
    return this.send({ credential: key.get(await this.passkeyOptions(), quirks) });
  }

  private post(fields: Record<string, string>, target: string | URL): Promise<Visit> {
    return this.browser.open(target, { csrf: /name="csrf" value="([^"]*)"/.exec(this.page.text)![1]!, ...fields });
  }
}
