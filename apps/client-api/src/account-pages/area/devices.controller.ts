import { notFound, Post } from '@ganglion/platform';
import { BrowserSessions, DeviceDetails, DeviceStore, Public, Sessions, type DetailedDevice } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { deviceName } from '../../accounts/fields.ts';
import { Faults } from '../../pages/faults.ts';
import { redirection } from '../../pages/page.ts';
import { t } from '../../pages/text.ts';
import { DEVICE_PATH, DEVICE_SIGN_OUT_PATH, DEVICES_PATH, SIGN_IN_PATH, withQuery } from '../paths.ts';
import type { Visit } from '../visit.ts';
import { AccountArea } from './account-area.ts';
import { devicePage, EVERYWHERE_PATH, everywherePage, listPage, signOutPage } from './device-pages.ts';

const PER_PAGE = 25;
const pageNumber = z.coerce.number().int().min(1).max(100_000).catch(1);

@Controller()
@Public()
export class DevicesPageController {
  constructor(
    private readonly area: AccountArea,
    private readonly details: DeviceDetails,
    private readonly devices: DeviceStore,
    private readonly browsers: BrowserSessions,
    private readonly sessions: Sessions,
  ) {}

  @Get(DEVICES_PATH)
  list(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serve(reply, async (visit, { userId }) => {
      const page = pageNumber.parse(visit.query.get('page'));
      const found = await this.details.page(userId, (page - 1) * PER_PAGE, PER_PAGE + 1);
      const browsers = (await this.browsers.of(userId)).filter(({ isComplete }) => isComplete);
      return listPage(visit, { devices: found.slice(0, PER_PAGE), page, hasMore: found.length > PER_PAGE, browsers });
    });
  }

  @Post(DEVICES_PATH)
  signOutBrowser(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serve(reply, async (visit, { userId }) => {
      const browser = (await this.browsers.of(userId)).find(({ id }) => id === visit.value('do'));
      if (browser) await this.browsers.end(browser);
      return redirection(withQuery(DEVICES_PATH, { done: 'browser' }));
    });
  }

  @Get(DEVICE_PATH)
  view(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serve(reply, async (visit, { userId }) =>
      devicePage(visit, await this.named(visit, userId), new Faults()),
    );
  }

  @Post(DEVICE_PATH)
  rename(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serve(reply, async (visit, { userId }) => {
      const [device, name] = [await this.named(visit, userId), visit.value('name').trim()];
      if (!deviceName.safeParse(name).success) {
        const faults = new Faults();
        faults.add('name', t('That name is too long'));
        return devicePage(visit, device, faults);
      }
      await this.devices.rename(userId, device.deviceId, name);
      return redirection(withQuery(DEVICE_PATH, { device_id: device.deviceId, done: 'renamed' }));
    });
  }

  @Get(DEVICE_SIGN_OUT_PATH)
  askAboutOne(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serveRecent(reply, async (visit, { userId }) =>
      signOutPage(visit, await this.named(visit, userId)),
    );
  }

  @Post(DEVICE_SIGN_OUT_PATH)
  signOutOne(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serveRecent(reply, async (visit, { userId }) => {
      await this.devices.delete(userId, [(await this.named(visit, userId)).deviceId]);
      return redirection(withQuery(DEVICES_PATH, { done: 'device' }));
    });
  }

  @Get(EVERYWHERE_PATH)
  askAboutAll(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serveRecent(reply, everywherePage);
  }

  @Post(EVERYWHERE_PATH)
  signOutAll(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serveRecent(reply, async (_visit, { userId }) => {
      await this.sessions.logOutEverywhere(userId);
      return redirection(SIGN_IN_PATH);
    });
  }

  private async named({ query }: Visit, userId: string): Promise<DetailedDevice> {
    const id = query.get('device_id') ?? '';
    // Some clients do not escape the `+` of an ID in base64, which then arrives as a space.
    const device = (await this.details.find(userId, id)) ?? (await this.details.find(userId, id.replaceAll(' ', '+')));
    if (device) return device;
    throw notFound(
      t('This account has no such device. It may have been signed out already, or belong to another account.'),
    );
  }
}
