import { markup, Post, RateLimiter, succeeds } from '@ganglion/platform';
import { ProfileChanges } from '@ganglion/rooms';
import { ACCOUNT_PATH, AccountRestrictions, checkedFieldValue, Profiles, Public, userSuspended } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { heading, initial, notice, paragraph } from '../../pages/components.ts';
import { Faults } from '../../pages/faults.ts';
import { button, field, queryOf } from '../../pages/forms.ts';
import { redirection, type Page } from '../../pages/page.ts';
import { joined, t } from '../../pages/text.ts';
import { withQuery } from '../paths.ts';
import type { Visit } from '../visit.ts';
import { Visits } from '../visits.ts';
import { AccountArea, doneNotice } from './account-area.ts';
import { pageForAction } from './actions.ts';

const REMOVE_PICTURE = 'remove-picture';

@Controller(ACCOUNT_PATH)
@Public()
export class ProfilePageController {
  constructor(
    private readonly area: AccountArea,
    private readonly visits: Visits,
    private readonly profiles: Profiles,
    private readonly changes: ProfileChanges,
    private readonly restrictions: AccountRestrictions,
    private readonly limiter: RateLimiter,
  ) {}

  @Get()
  show(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    const target = pageForAction(queryOf(reply.request));
    if (target !== undefined) return this.visits.serve(reply, () => redirection(target));
    return this.area.serve(reply, (visit, { userId }) => this.page(visit, userId, new Faults()));
  }

  @Post()
  submit(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serve(reply, async (visit, { userId }) => {
      const faults = new Faults();
      const [key, text] =
        visit.value('do') === REMOVE_PICTURE ? ['avatar_url', ''] : ['displayname', visit.value('displayname').trim()];
      if (!(await succeeds(Promise.try(checkedFieldValue, key, text))))
        faults.add('displayname', t('That name is too long'));
      else {
        await faults.attempt(undefined, async () => {
          if ((await this.restrictions.of(userId)).suspended) throw userSuspended();
          await this.limiter.take('event', userId);
          await this.changes.update(userId, (profile) => ({ ...profile, [key]: text || undefined }));
        });
      }
      return faults.isEmpty
        ? redirection(withQuery(ACCOUNT_PATH, { done: 'saved' }))
        : this.page(visit, userId, faults);
    });
  }

  private async page(visit: Visit, userId: string, faults: Faults): Promise<Page> {
    const { displayname = '', avatar_url: picture } = (await this.profiles.appearances([userId])).get(userId) ?? {};
    const { suspended } = await this.restrictions.of(userId);
    const name = field({
      name: 'displayname',
      label: t('Display name'),
      value: visit.posted.get('displayname') ?? displayname,
      hint: t('Everyone can see it, and it is shown in your rooms.'),
      error: faults.of('displayname'),
      attributes: { required: false, autocomplete: 'nickname', dir: 'auto' },
    });
    const shown = displayname || userId;
    return faults.on({
      title: t('Profile'),
      body: joined([
        doneNotice(visit, {
          saved: t('Your profile has been saved.'),
          recovered: t('Your password has been changed. You can now use it to sign in to your app.'),
        }),
        suspended &&
          faults.isEmpty &&
          notice(t('Your account is suspended, so your profile cannot be changed.'), 'warning'),
        markup`<div class="person">${initial(shown)}<div><strong translate="no">${shown}</strong><span class="detail"><bdi>${userId}</bdi></span></div></div>`,
        visit.form(joined([name, button(t('Save'))]), ACCOUNT_PATH),
        heading(t('Picture')),
        paragraph(t('You can choose a picture in the settings of your app.')),
        picture !== undefined && visit.form(button(t('Remove my picture'), REMOVE_PICTURE, 'secondary'), ACCOUNT_PATH),
      ]),
    });
  }
}
