import { DELETE_OUTGOING_TO_DEVICE } from '@ganglion/encryption';
import { sqlFunction } from '@ganglion/platform';
import enqueueOutgoingSql from './sql/enqueue-outgoing.sql';

export const ENQUEUE_OUTGOING = sqlFunction(enqueueOutgoingSql, DELETE_OUTGOING_TO_DEVICE);
