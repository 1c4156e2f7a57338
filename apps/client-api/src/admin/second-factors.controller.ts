import { Admin, listSecondFactors, resetSecondFactors, type Actor } from '@ganglion/admin';
import { PathParams } from '@ganglion/platform';
import { Delete, Get } from '@nestjs/common';
import { ofUser, type Empty, type OfUser } from '../params.ts';
import { ActingAdmin, AdminController } from './admin-only.ts';

const PATH = 'v1/users/:userId/second_factors';

/** Synapse has no such routes. They are under its prefix, so that a proxy which guards that guards them too. */
@AdminController()
export class UserFactorsController {
  constructor(private readonly admin: Admin) {}

  @Get(PATH)
  async show(@ActingAdmin() actor: Actor, @PathParams(ofUser) { userId: user }: OfUser): Promise<object> {
    return { ...(await this.admin.run(listSecondFactors, { user }, actor)).rows[0] };
  }

  @Delete(PATH)
  async reset(@ActingAdmin() actor: Actor, @PathParams(ofUser) { userId: user }: OfUser): Promise<Empty> {
    await this.admin.run(resetSecondFactors, { user }, actor);
    return {};
  }
}
