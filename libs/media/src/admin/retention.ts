import { Config, parseDuration, parseSize, type RetentionPolicy } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { Blobs } from '../blobs.ts';
import { Removals, type Scope } from '../records/removals.ts';
import { carryOut, type Deleted, type OnDeleted } from './deletions.ts';

const SCOPES: readonly Scope[] = ['local', 'remote', 'thumbnail'];
const AGES = ['accessed', 'created'] as const;
const MINUTE_MS = 60_000;
const DAY_MS = 24 * 60 * MINUTE_MS;

/** A tenth of the shortest age, between a minute and a day. Space can run out at any time. */
export function retentionPeriodMs(policies: readonly RetentionPolicy[]): number {
  if (policies.some(({ space }) => space !== undefined)) return MINUTE_MS;
  const ages = policies.flatMap((policy) => AGES.flatMap((by) => policy[by] ?? []));
  return Math.max(MINUTE_MS, Math.min(DAY_MS, ...ages.map((age) => parseDuration(age) / 10)));
}

/** Applies `media.retention`. A thumbnail also goes with its media, so it must meet that scope's policy too. */
@Injectable()
export class Retention {
  constructor(
    private readonly config: Config,
    private readonly removals: Removals,
    private readonly blobs: Blobs,
  ) {}

  apply(onProgress?: OnDeleted): Promise<Deleted> {
    const policyFor = (scope?: Scope): RetentionPolicy | undefined =>
      this.config.settings.media.retention.find((policy) => policy.scope === scope);
    const byAge = SCOPES.flatMap((scope) =>
      AGES.flatMap((by) => {
        const age = (policyFor(scope) ?? policyFor())?.[by];
        return age === undefined
          ? []
          : [this.removals.remove({ scope, by, before: new Date(Date.now() - parseDuration(age)) })];
      }),
    );
    // The total comes last, since the others may have made room.
    const bySpace = [...SCOPES, undefined].flatMap((scope) => {
      const space = policyFor(scope)?.space;
      return space === undefined ? [] : [this.removals.removeBeyond(parseSize(space), scope)];
    });
    return carryOut(this.blobs, [this.removals.remove({ hasExpired: true }), ...byAge, ...bySpace], onProgress);
  }
}
