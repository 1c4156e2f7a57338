import type { MatrixClient } from 'matrix-js-sdk';
import type { CryptoCallbacks } from 'matrix-js-sdk/lib/crypto-api/index.js';
import { until } from '../harness/until.ts';
import type { SdkClients, StartOptions } from './sdk.ts';

export const cryptoOf = (client: MatrixClient) => client.getCrypto()!;

/** A user who types the same recovery key into each of their devices. */
export class RecoveryKey {
  privateKey: Uint8Array<ArrayBuffer> | undefined;

  readonly options: StartOptions = {
    encryption: true,
    cryptoCallbacks: {
      getSecretStorageKey: ({ keys }) => Promise.resolve([Object.keys(keys)[0]!, this.privateKey!]),
    } satisfies CryptoCallbacks,
  };

  /** Makes cross-signing keys, secret storage and a key backup, as a client does after registration. */
  async setUp(client: MatrixClient): Promise<void> {
    const generated = await cryptoOf(client).createRecoveryKeyFromPassphrase();
    this.privateKey = generated.privateKey;
    await cryptoOf(client).bootstrapCrossSigning({ authUploadDeviceSigningKeys: (upload) => upload(null) });
    await cryptoOf(client).bootstrapSecretStorage({
      createSecretStorageKey: () => Promise.resolve(generated),
      setupNewKeyBackup: true,
    });
  }
}

/** Waits until `viewer` knows the device, and finds it signed by its owner. */
export async function isCrossSigned(viewer: MatrixClient, device: MatrixClient): Promise<void> {
  await until(`${viewer.getSafeUserId()} to find ${device.getDeviceId()} cross-signed`, async () => {
    const status = await cryptoOf(viewer).getDeviceVerificationStatus(device.getSafeUserId(), device.getDeviceId()!);
    return status?.signedByOwner;
  });
}

/** A new login that takes the cross-signing keys from secret storage, and signs itself with them. */
export async function recover(
  clients: SdkClients,
  existing: MatrixClient,
  recovery: RecoveryKey,
): Promise<MatrixClient> {
  const client = await clients.logIn(existing, recovery.options);
  await until('its own identity', () => cryptoOf(client).userHasCrossSigningKeys());
  await cryptoOf(client).bootstrapCrossSigning({});
  return client;
}
