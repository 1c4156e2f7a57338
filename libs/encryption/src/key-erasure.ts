import { Injectable } from '@nestjs/common';
import { KeyBackups } from './backups/key-backups.ts';
import { CrossSigning } from './keys/cross-signing.ts';

@Injectable()
export class KeyErasure {
  constructor(
    private readonly crossSigning: CrossSigning,
    private readonly backups: KeyBackups,
  ) {}

  /** Deletes what belongs to the user and not to a device: cross-signing keys, their signatures, and backups. */
  async erase(userId: string): Promise<void> {
    await this.crossSigning.erase(userId);
    await this.backups.erase(userId);
  }
}
