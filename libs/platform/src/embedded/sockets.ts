import { connect } from 'node:net';
import { errorCode } from './errors.ts';

/** Whether a process listens on a Unix socket, even one that is frozen. */
export function isListening(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(path, () => {
      socket.destroy();
      resolve(true);
    });
    // EAGAIN is a full backlog.
    socket.on('error', (error) => resolve(errorCode(error) === 'EAGAIN'));
  });
}
