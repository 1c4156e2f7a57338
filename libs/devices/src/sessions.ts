import { entry, LogWriter, randomSecret, randomString, sha256, toColumn, UPPERCASE } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { DEVICE_LIST_CHANGED, TOKENS_REVOKED, type Session } from './session.ts';

export interface Login {
  readonly accessToken: string;
  readonly deviceId: string;
}

/** Starts and ends sessions. Both go through the log, so that they hold on every replica at once. */
@Injectable()
export class Sessions {
  constructor(private readonly log: LogWriter) {}

  /** Logging in to a device that exists keeps its inbox and ends its other tokens. */
  async logIn(userId: string, deviceId: string = randomString(10, UPPERCASE), displayName?: string): Promise<Login> {
    const accessToken = `gat_${randomSecret()}`;
    await this.log.append({
      operation: 'login',
      args: {
        userId,
        deviceId: toColumn(deviceId),
        displayName: displayName === undefined ? null : toColumn(displayName),
        tokenHash: sha256(accessToken),
      },
      entries: [entry(DEVICE_LIST_CHANGED, { userId }), entry(TOKENS_REVOKED, { userId, deviceId })],
    });
    return { accessToken, deviceId };
  }

  /** Deletes the device, with its tokens and its inbox. */
  async logOut({ userId, deviceId, deviceSerial }: Session): Promise<void> {
    const entries = [entry(DEVICE_LIST_CHANGED, { userId }), entry(TOKENS_REVOKED, { userId, deviceId })];
    await this.log.append({ operation: 'logout', args: { userId, device: deviceSerial }, entries });
  }

  async logOutEverywhere(userId: string): Promise<void> {
    await this.log.append({
      operation: 'logout',
      args: { userId },
      entries: [entry(DEVICE_LIST_CHANGED, { userId }), entry(TOKENS_REVOKED, { userId })],
    });
  }
}
