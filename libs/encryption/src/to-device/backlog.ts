import { Database, Metrics, reportStored, rowsIn } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';

/** Reports how many to-device messages wait for their devices. */
@Injectable()
export class Backlog {
  constructor(db: Database, metrics: Metrics) {
    reportStored(metrics, db, {
      name: 'to_device_backlog_messages',
      help: 'To-device messages that are not yet acknowledged, on the whole server.',
      query: rowsIn('to_device_messages'),
    });
  }
}
