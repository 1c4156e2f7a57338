import { MatrixError } from '@ganglion/platform';
import type { Transaction } from '@ganglion/users';
import type { Type } from '@nestjs/common';
import type { z } from 'zod';
import type { AllDeclared, ResultFor } from './results.ts';

/** Who asks. Whoever can run the command line has the database, and so needs no account. */
export interface Actor {
  readonly via: 'cli' | 'room' | 'http';
  readonly userId?: string;
  /** Of an HTTP request that may be repeated. */
  readonly transaction?: Transaction;
  /** The message that gave the command, in the admin room. */
  readonly eventId?: string;
}

export type Progress = Readonly<Record<string, unknown>>;

export interface Context {
  readonly actor: Actor;
  /** The providers that Nest has injected for each operation of this process's families. */
  readonly injected?: ReadonlyMap<Operation, object>;
  /** @deprecated Name the provider in the operation's `inject`. */
  readonly get: <Provider>(type: Type<Provider>) => Provider;
  /** A job calls it between its steps. It throws if the job is to stop here. Counts are kept at most once a second. */
  readonly progress: (progress: Progress, options?: { readonly mustKeep: boolean }) => Promise<void>;
  /** The last progress that was kept, if the job was cut short before. */
  readonly resumed: Progress;
}

/** A job has gone through all its work, and some of it failed. The job fails, and keeps its result. */
export class PartialFailure extends MatrixError {
  constructor(
    message: string,
    readonly result: object,
  ) {
    super(409, 'M_UNKNOWN', message);
  }
}

type Dependencies = Readonly<Record<string, Type>>;

type Instances<Types extends Dependencies> = { readonly [Name in keyof Types]: InstanceType<Types[Name]> };

export type Input<Shape extends z.ZodRawShape> = z.input<z.ZodObject<Shape>>;

/**
 * One thing that an admin can do, by whichever way in. Its result is a record, or rows: an array, a `Page` or an async
 * iterable. A fault that the admin can mend is a `MatrixError`.
 */
export interface Operation<Shape extends z.ZodRawShape = z.ZodRawShape, Result extends object = object> {
  /** Its family and its verb, such as `users lock`. */
  readonly name: string;
  readonly help: string;
  /** Each is described. Those that are not `positional` are options. */
  readonly args: Shape;
  /** If the last is an array, it may come from standard input or a code block. */
  readonly positional?: readonly string[];
  /** An argument that is all of standard input or of the code block, as it stands. */
  readonly document?: string;
  /** Arguments that are left out of the audit record. */
  readonly secrets?: readonly string[];
  /**
   * `query` is not recorded. `job` runs in `background`, and again after a crash: it must be safe to run twice, have no
   * secret, give a record, and have arguments that parse to JSON which parses to itself.
   */
  readonly kind: 'query' | 'action' | 'job';
  /** The fields that a table shows. Default: all. */
  readonly columns?: readonly string[];
  /** Of its result: an object for a record, or an array of objects for rows. Every built-in operation has one. */
  readonly result?: z.ZodType;
  /** The providers that it needs. Its family's module must have them, and `run` finds them in its context. */
  readonly inject?: Dependencies;
  run(args: z.output<z.ZodObject<Shape>>, context: Context): Result | Promise<Result>;
}

export function operation<
  Shape extends z.ZodRawShape,
  Result extends ResultFor<Schema> & object,
  Schema extends z.ZodType = z.ZodAny,
  Types extends Dependencies = Dependencies,
>(
  definition: Omit<Operation<Shape, Result>, 'run'> & {
    readonly [Names in 'positional' | 'secrets']?: readonly NoInfer<keyof Shape>[];
  } & {
    readonly result?: Schema;
    readonly inject?: Types;
    run(args: z.output<z.ZodObject<Shape>>, context: Context & Instances<Types>): Result | Promise<Result>;
  } & AllDeclared<NoInfer<Result>, NoInfer<Schema>>,
): Operation<Shape, Result> {
  const made: Operation<Shape, Result> = {
    ...definition,
    run(args, context) {
      const instances = (context.injected?.get(made) ?? lookUp(made, context)) as Instances<Types>;
      return definition.run(args, { ...context, ...instances });
    },
  };
  return made;
}

/** For a program that runs an operation without importing its family's module. */
function lookUp({ inject = {} }: Operation, context: Context): object {
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- That was released, so it keeps working.
  return Object.fromEntries(Object.entries(inject).map(([name, type]) => [name, context.get(type)]));
}

export interface Family {
  readonly name: string;
  readonly help: string;
  readonly operations: readonly Operation[];
  /** Injects the providers of its operations. */
  readonly module: Type;
}
