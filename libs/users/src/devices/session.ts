import { MatrixError, missingParam } from '@ganglion/platform';

/** Who is behind an access token. */
export interface Session {
  readonly userId: string;
  /** Empty if an application service acts without a device. */
  readonly deviceId: string;
  /** Names one life of the device. After a logout, the same device ID is a new device with a new serial. */
  readonly deviceSerial: number;
  /** What `Authenticator.require` finds the session by. */
  readonly tokenHash: string;
  readonly isGuest: boolean;
  /** When the access token ends, in milliseconds since the epoch. */
  readonly expiresAt?: number;
  /** Of the application service whose token it is. */
  readonly appServiceId?: string;
  /** Of the application service that got this token by logging in as the user. */
  readonly loggedInBy?: string;
  /** What the user has granted, if the client logged in through OAuth 2.0. */
  readonly oauthScope?: string;
}

/** The ID of the application service that makes the request, by whichever kind of token. */
export const serviceBehind = ({ appServiceId, loggedInBy }: Session): string | undefined => appServiceId ?? loggedInBy;

export function requireDevice({ deviceId }: Session): void {
  if (deviceId === '') throw missingParam('device_id');
}

/** With `soft_logout`, a client keeps its keys and logs in to the same device again. */
export function unknownToken(message: string, softLogout: boolean): MatrixError {
  return new MatrixError(401, 'M_UNKNOWN_TOKEN', message, { soft_logout: softLogout });
}
