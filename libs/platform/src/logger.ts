import { pino, stdTimeFunctions, type Logger as Pino, type LoggerOptions } from 'pino';
import pretty from 'pino-pretty';
import type { Settings } from './config/schema.ts';

/** The injection token for the process's logger. */
export abstract class Logger {
  abstract error: Pino['error'];
  abstract warn: Pino['warn'];
  abstract info: Pino['info'];
  abstract debug: Pino['debug'];
  abstract isLevelEnabled: Pino['isLevelEnabled'];
}

/** Drivers hang connection options and query arguments on their errors, so only these fields are kept. */
function serializeError(error: unknown): object {
  if (!(error instanceof Error)) return { message: String(error) };
  return { type: error.name, message: error.message, stack: error.stack };
}

export function createLogger(
  settings: Pick<Settings, 'log' | 'log_format'>,
  name: string,
  destination?: NodeJS.WriteStream,
): Pino {
  const options: LoggerOptions = {
    name,
    level: settings.log,
    base: { pid: process.pid },
    timestamp: stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
    serializers: { err: serializeError },
  };
  const readable =
    settings.log_format === 'auto' ? (destination ?? process.stdout).isTTY : settings.log_format === 'pretty';
  if (!readable) return pino(options, destination);
  return pino(
    options,
    pretty({ destination, sync: true, singleLine: true, translateTime: 'SYS:HH:MM:ss', ignore: 'pid' }),
  );
}

export function messageOf(error: unknown): string {
  // A host with several addresses fails with one error for each, and no message of its own.
  if (error instanceof AggregateError && error.message === '') return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}
