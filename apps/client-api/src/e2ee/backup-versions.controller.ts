import { KeyBackups, type BackupInfo } from '@ganglion/encryption';
import { boundedString, CLIENT_V3, invalidParam, JsonBody, jsonObject, optional, Post } from '@ganglion/platform';
import { MAX_ID_BYTES } from '@ganglion/protocol';
import { Caller, RateLimited, type Session } from '@ganglion/users';
import { Controller, Delete, Get, Param, Put } from '@nestjs/common';
import { z } from 'zod';
import type { Empty } from '../params.ts';

const creation = z.object({ algorithm: boundedString(MAX_ID_BYTES).min(1), auth_data: jsonObject });
const update = creation.extend({ version: optional(z.string()) });

@Controller(`${CLIENT_V3}/room_keys/version`)
export class BackupVersionsController {
  constructor(private readonly backups: KeyBackups) {}

  @Post()
  @RateLimited('keys')
  async create(
    @Caller() { userId }: Session,
    @JsonBody(creation) body: z.infer<typeof creation>,
  ): Promise<{ version: string }> {
    return { version: await this.backups.create(userId, body.algorithm, body.auth_data) };
  }

  @Get()
  current(@Caller() { userId }: Session): Promise<BackupInfo> {
    return this.backups.describe(userId);
  }

  @Get(':version')
  describe(@Caller() { userId }: Session, @Param('version') version: string): Promise<BackupInfo> {
    return this.backups.describe(userId, version);
  }

  @Put(':version')
  @RateLimited('keys')
  async update(
    @Caller() { userId }: Session,
    @Param('version') version: string,
    @JsonBody(update) body: z.infer<typeof update>,
  ): Promise<Empty> {
    if ((body.version ?? version) !== version) throw invalidParam('version must be the same as in the path');
    await this.backups.update(userId, version, body.algorithm, body.auth_data);
    return {};
  }

  @Delete(':version')
  @RateLimited('keys')
  async delete(@Caller() { userId }: Session, @Param('version') version: string): Promise<Empty> {
    await this.backups.delete(userId, version);
    return {};
  }
}
