import { hash } from 'node:crypto';
import { forbidden, MatrixError, toColumn, type Database } from '@ganglion/platform';
import { sql } from 'kysely';
import { z } from 'zod';
import type { Session } from './session.ts';

const assertion = z.object({ appServiceId: z.string(), userId: z.string(), deviceId: z.string().optional() });

/** Whom an application service acts as. */
export type Assertion = z.infer<typeof assertion>;

/** It takes the place of a token's hash, which never begins with a brace. */
export const keyOf = (asserted: Assertion): string => JSON.stringify(asserted);

export function assertionIn(key: string): Assertion | undefined {
  return key.startsWith('{') ? assertion.parse(JSON.parse(key)) : undefined;
}

/** Negative, so that it is no device's, and yet scopes transaction IDs to the service and the user. */
const serialWithoutDevice = (key: string): number => -1 - hash('sha256', key, 'buffer').readUIntBE(0, 6);

export async function assertedSession(db: Database, asserted: Assertion): Promise<Session> {
  const { appServiceId, userId, deviceId } = asserted;
  const [row] = await db.rows(sql<{ is_guest: boolean; deactivated: boolean; nid: number | null }>`
    select is_guest, deactivated, (
      select nid from devices where user_id = a.user_id and device_id = ${deviceId === undefined ? null : toColumn(deviceId)}
    ) from accounts a where user_id = ${userId}
  `);
  if (row === undefined) throw forbidden(`The application service has not registered ${userId}`);
  if (row.deactivated) throw new MatrixError(403, 'M_USER_DEACTIVATED', 'This account has been deactivated');
  if (deviceId !== undefined && row.nid === null) {
    throw new MatrixError(400, 'M_UNKNOWN_DEVICE', `${userId} has no such device`);
  }
  const tokenHash = keyOf(asserted);
  const deviceSerial = row.nid ?? serialWithoutDevice(tokenHash);
  return { userId, deviceId: deviceId ?? '', deviceSerial, tokenHash, isGuest: row.is_guest, appServiceId };
}
