import {
  Database,
  fromColumn,
  invalidParam,
  LogFollower,
  LogWriter,
  MatrixError,
  MIB,
  overQuota,
  toColumn,
  tooLarge,
} from '@ganglion/platform';
import { Allowances, requireDevice, type Allowance, type Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import type { DeviceIdentity, PreKey } from './formats.ts';
import { UPLOAD_DEVICE_KEYS, type UploadRefusal } from './functions.ts';

/** Clients keep 50 to 100 one-time keys published, of one algorithm. */
const MAX_KEYS = 1000;
const MAX_ALGORITHMS = 16;
/** Of all an account's devices, which other servers get as one list. It has room for 10,000 real ones. */
const MAX_IDENTITY_BYTES = 8 * MIB;
/** A claimed key is kept for a week, and no longer counts towards `MAX_KEYS`. This covers two million real keys. */
const ALLOWANCE: Allowance = { name: 'one_time_keys', bytesPerDay: 1024 * MIB };
/** What a one-time key counts for beyond its text. */
const ROW_BYTES = 256;

export interface KeyUpload {
  readonly identity: DeviceIdentity | undefined;
  readonly oneTimeKeys: readonly PreKey[];
  readonly fallbackKeys: readonly PreKey[];
}

function errorFor(refusal: UploadRefusal): MatrixError {
  switch (refusal.reason) {
    case 'no device':
      return new MatrixError(401, 'M_UNKNOWN_TOKEN', 'The device has been logged out', { soft_logout: false });
    case 'too many':
      return tooLarge(`A device may hold ${MAX_KEYS} one-time and fallback keys, of ${MAX_ALGORITHMS} algorithms`);
    case 'name taken':
      return invalidParam(`The device has already published another key as ${fromColumn(refusal.name)}`);
  }
}

function check({ userId, deviceId }: Session, { identity, oneTimeKeys, fallbackKeys }: KeyUpload): void {
  if (identity !== undefined && (identity.userId !== userId || identity.deviceId !== deviceId)) {
    throw invalidParam('device_keys: user_id and device_id must be those of the access token');
  }
  if (oneTimeKeys.length > MAX_KEYS) throw errorFor({ reason: 'too many' });
  if (new Set(fallbackKeys.map(({ algorithm }) => algorithm)).size < fallbackKeys.length) {
    throw invalidParam('fallback_keys: expected one key at most for each algorithm');
  }
  if (fallbackKeys.length > MAX_ALGORITHMS) throw errorFor({ reason: 'too many' });
}

const toRow = (key: PreKey): PreKey => ({ ...key, algorithm: toColumn(key.algorithm), keyId: toColumn(key.keyId) });

/** Publishes the keys of a device. Their signatures are for other clients to check, who cannot trust ours anyway. */
@Injectable()
export class DeviceKeys {
  constructor(
    private readonly db: Database,
    private readonly log: LogWriter,
    private readonly follower: LogFollower,
    private readonly allowances: Allowances,
  ) {}

  /** All or nothing, and safe to repeat. Afterwards `KeyCounts` has the new numbers. */
  async upload(session: Session, upload: KeyUpload): Promise<void> {
    requireDevice(session);
    check(session, upload);
    const { userId, deviceSerial } = session;
    const { oneTimeKeys, fallbackKeys } = upload;
    const identity = await this.ifNew(deviceSerial, upload.identity);
    if (identity === undefined && oneTimeKeys.length + fallbackKeys.length === 0) return;
    if (identity !== undefined) await this.requireRoom(session, identity);
    const bytes = [...oneTimeKeys, ...fallbackKeys].reduce(
      (sum, { keyId, json }) => sum + Buffer.byteLength(keyId + json) + ROW_BYTES,
      0,
    );
    await this.allowances.spend(ALLOWANCE, userId, bytes);
    const outcome = await this.log.write(UPLOAD_DEVICE_KEYS, {
      userId,
      device: deviceSerial,
      identity: identity && { json: identity.json, digest: identity.digest, fingerprint: identity.fingerprint },
      oneTimeKeys: oneTimeKeys.map(toRow),
      fallbackKeys: fallbackKeys.map(toRow),
      maxKeys: MAX_KEYS,
      maxAlgorithms: MAX_ALGORITHMS,
    });
    if (!outcome.committed) throw errorFor(outcome.refusal);
    await this.follower.reach(outcome.last);
  }

  /** A device may always replace its keys with ones that are no larger. */
  private async requireRoom({ userId, deviceSerial }: Session, { json }: DeviceIdentity): Promise<void> {
    const { total, own } = await this.db.row(sql<{ total: number; own: number }>`
      select coalesce(sum(octet_length(json)), 0) as total,
        coalesce(sum(octet_length(json)) filter (where nid = ${deviceSerial}), 0) as own
      from devices join device_keys on device_nid = nid where user_id = ${userId}
    `);
    const growth = Buffer.byteLength(json) - own;
    if (growth > 0 && total + growth > MAX_IDENTITY_BYTES) {
      throw overQuota('device_keys', `Your devices' keys may take ${MAX_IDENTITY_BYTES} bytes. Delete some devices.`);
    }
  }

  /** Some clients send their identity with every upload, and each change makes all their contacts ask for it. */
  private async ifNew(serial: number, identity: DeviceIdentity | undefined): Promise<DeviceIdentity | undefined> {
    if (identity === undefined) return undefined;
    const same = await this.db.builder
      .selectFrom('device_keys')
      .select('device_nid')
      .where('device_nid', '=', serial)
      .where('json', '=', identity.json)
      .execute();
    return same.length === 0 ? identity : undefined;
  }
}
