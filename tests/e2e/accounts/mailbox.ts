import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';

export interface Mail {
  /** From the envelope. */
  to: string[];
  head: string;
  body: string;
  link: URL;
}

const CREDENTIALS = { username: 'ganglion', password: 'p@ss/word' };

function parse(to: string[], message: string): Mail {
  const end = message.indexOf('\r\n\r\n');
  const [head, encoded] = [message.slice(0, end), message.slice(end)];
  const body = head.includes('quoted-printable')
    ? encoded.replaceAll('=\r\n', '').replace(/=([0-9A-F]{2})/g, (_, hex) => String.fromCharCode(parseInt(hex, 16)))
    : encoded;
  return { to, head, body, link: new URL(/https?:\S+/.exec(body)![0]) };
}

/** An SMTP server on loopback that wants a password, and keeps what it is given. */
export class Mailbox {
  private readonly received: Mail[] = [];
  /** The reply code with which an address is turned away. */
  readonly refusals = new Map<string, number>();

  private readonly server = new SMTPServer({
    disabledCommands: ['STARTTLS'],
    allowInsecureAuth: true,
    disableReverseLookup: true,
    onAuth: ({ username, password }, _session, done) => {
      const isRight = username === CREDENTIALS.username && password === CREDENTIALS.password;
      done(isRight ? null : new Error('Wrong password'), { user: username });
    },
    onRcptTo: ({ address }, _session, done) => {
      const responseCode = this.refusals.get(address);
      done(responseCode === undefined ? null : Object.assign(new Error('Not accepted'), { responseCode }));
    },
    onData: (stream, { envelope }, done) => {
      const to = envelope.rcptTo.map(({ address }) => address);
      text(stream)
        .then((message) => this.received.push(parse(to, message)))
        .then(() => done(), done);
    },
  });

  /** Resolves to its URL. */
  async start(): Promise<string> {
    const listener = this.server.listen(0, '127.0.0.1');
    await once(listener, 'listening');
    const { port } = listener.address() as AddressInfo;
    return `smtp://${CREDENTIALS.username}:${encodeURIComponent(CREDENTIALS.password)}@127.0.0.1:${port}`;
  }

  stop(): Promise<void> {
    return new Promise((resolve) => this.server.close(resolve));
  }

  /** A request for an email is answered only after the email has arrived here. */
  for(address: string): Mail[] {
    return this.received.filter(({ to }) => to.includes(address));
  }
}
