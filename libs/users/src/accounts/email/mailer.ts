import { Config, FairWork, Logger, MatrixError, messageOf, Metrics, StartupError } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';

export interface Mail {
  readonly to: string;
  readonly subject: string;
  readonly text: string;
}

/** A client is waiting for the answer, so a mail server that stalls is given up on early. */
const TIMEOUTS = { connectionTimeout: 10_000, greetingTimeout: 10_000, socketTimeout: 20_000, dnsTimeout: 10_000 };
const MAX_SENDING = 50;

export const mediumNotSupported = (what: string): MatrixError =>
  new MatrixError(400, 'M_THREEPID_MEDIUM_NOT_SUPPORTED', `This server does not support ${what}`);

/** Hands plain-text mail to the operator's SMTP server. */
@Injectable()
export class Mailer {
  private readonly url: string | undefined;
  private readonly from: string;
  private readonly sent: Counter;
  private readonly work: FairWork;

  constructor(
    { settings }: Config,
    private readonly logger: Logger,
    metrics: Metrics,
  ) {
    this.url = settings.smtp.connection_uri;
    this.from = settings.smtp.sender ?? `noreply@${settings.server_name.replace(/:\d+$/, '')}`;
    this.sent = metrics.counter('emails_total', 'Emails handed to the SMTP server.', ['result']);
    this.work = new FairWork(metrics, 'emails', MAX_SENDING, MAX_SENDING);
    if (settings.smtp.require_email_for_registration && !this.enabled) {
      throw new StartupError('smtp.require_email_for_registration needs smtp.connection_uri.');
    }
  }

  get enabled(): boolean {
    return this.url !== undefined;
  }

  /** Resolves when the SMTP server has accepted the mail. */
  async send(mail: Mail): Promise<void> {
    await this.work.run(() => this.handOver(mail));
  }

  private async handOver({ to, subject, text }: Mail): Promise<void> {
    try {
      // Loaded at first use, so that workers that send no mail do not hold it.
      const { createTransport } = await import('nodemailer');
      const headers = { 'Auto-Submitted': 'auto-generated' };
      const transport = createTransport({ ...TIMEOUTS, url: this.url });
      await transport.sendMail({ from: this.from, to: { name: '', address: to }, subject, text, headers });
      this.sent.inc({ result: 'sent' });
    } catch (error) {
      this.sent.inc({ result: 'failed' });
      this.logger.warn(`The SMTP server did not take an email: ${messageOf(error)}`);
      if (
        error instanceof Error &&
        'rejected' in error &&
        'responseCode' in error &&
        Number(error.responseCode) >= 500
      ) {
        throw new MatrixError(403, 'M_THREEPID_DENIED', 'The mail server refuses that address');
      }
      throw new MatrixError(502, 'M_UNKNOWN', 'The email could not be sent. Try again later.');
    }
  }
}
