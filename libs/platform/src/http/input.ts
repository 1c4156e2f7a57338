import {
  isJsonObject,
  JSON_PIECE_BYTES,
  JsonError,
  parseJson,
  type JsonObject,
  type JsonValue,
} from '@ganglion/protocol';
import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { JsonTooLargeError, parseInPieces } from '../json-pieces.ts';
import { yieldIfDue } from '../limits/yield.ts';
import { badJson, invalidParam, MatrixError, missingParam, tooLarge } from './matrix-error.ts';

const utf8 = new TextDecoder('utf-8', { fatal: true });

/** Any JSON object, passed through whole. `z.record` would drop a `__proto__` key. */
export const jsonObject = z.custom<JsonObject>(isJsonObject, 'expected an object');

/** zod goes on to the next item after a failed `refine` or `min`, and making an error for each would take a while. */
function endingAtFault<Schema extends z.ZodType>(schema: Schema): Schema {
  return schema.check(({ issues }) => issues.forEach((issue) => Object.assign(issue, { continue: false })));
}

/** `z.array` for items of which more than the type is checked. */
export function jsonList<Item extends z.ZodType>(item: Item): z.ZodArray<Item> {
  return z.array(endingAtFault(item));
}

/** An object whose keys the user chooses, as a map. */
export function jsonMap<Value>(key: z.ZodType<string>, value: z.ZodType<Value>): z.ZodType<Map<string, Value>> {
  return jsonObject
    .transform((object) => new Map<unknown, unknown>(Object.entries(object)))
    .pipe(z.map(endingAtFault(key), endingAtFault(value)));
}

/** A field that may be left out. Some clients write null for one that they leave out. */
export function optional<Schema extends z.ZodType>(
  schema: Schema,
): z.ZodOptional<z.ZodType<z.output<Schema> | undefined>> {
  return z.preprocess((value) => value ?? undefined, schema.optional()).optional();
}

export function boundedString(maxBytes: number): z.ZodString {
  return z.string().refine((text) => Buffer.byteLength(text) <= maxBytes, `expected at most ${maxBytes} bytes`);
}

export const queryInteger = z.string().regex(/^\d+$/, 'expected a whole number').transform(Number).pipe(z.number());
export const queryBoolean = z.enum(['true', 'false']).transform((text) => text === 'true');

/** A query parameter that may be repeated. */
export function queryList(value: z.ZodType<string>): z.ZodType<string[]> {
  return z.preprocess((given) => (typeof given === 'string' ? [given] : given), z.array(value));
}

export function parseJsonText(text: string, what: string): JsonValue {
  try {
    return parseJson(text);
  } catch (error) {
    if (!(error instanceof JsonError)) throw error;
    throw new MatrixError(400, 'M_NOT_JSON', `${what} is not valid JSON: ${error.message}`);
  }
}

/** zod would otherwise build an error for every wrong item of a list, of which a body has room for half a million. */
const FIRST_FAULT = { abortEarly: true, reportInput: true };

/** `schema.safeParse` for outside data. */
export function checked<Value>(schema: z.ZodType<Value>, input: unknown): z.ZodSafeParseResult<Value> {
  return schema.safeParse(input, FIRST_FAULT);
}

/** Checks outside data against a schema, and names the first field at fault. */
export function validate<Value>(schema: z.ZodType<Value>, input: unknown, invalid = badJson): Value {
  const result = checked(schema, input);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const path = issue?.path.join('.') ?? '';
  if (path !== '' && issue?.input === undefined && issue?.code !== 'invalid_union') throw missingParam(path);
  throw invalid(`${path === '' ? '' : `${path}: `}${issue?.message ?? 'invalid'}`);
}

interface BodyOptions {
  /** No body counts as `{}`. */
  readonly mayBeEmpty?: boolean;
  /** Only `max_request_size` limits the body. */
  readonly mayBeLarge?: boolean;
}

/** Parsing blocks the process, so routes get no more than they can use: an event is 64 KiB, or six times that escaped. */
const MAX_JSON_BYTES = 1024 * 1024;
/** A body that does not stream is held in memory, so a limit meant for videos is too much. */
const MAX_LARGE_JSON_BYTES = 32 * 1024 * 1024;

/** In memory, 1 MiB of user IDs takes up to 7 MiB, and 20 MiB of real keys up to 60. */
const MAX_JSON_WEIGHT = 8 * MAX_JSON_BYTES;
const MAX_LARGE_JSON_WEIGHT = 2 * MAX_LARGE_JSON_BYTES;

const mayBeLarge = (request: FastifyRequest): boolean => 'mayBeLarge' in request.routeOptions.config;

export function maxBodyBytes(request: FastifyRequest, maxRequestSize: number): number {
  return Math.min(maxRequestSize, mayBeLarge(request) ? MAX_LARGE_JSON_BYTES : MAX_JSON_BYTES);
}

export function maxBodyWeight(request: FastifyRequest): number {
  return mayBeLarge(request) ? MAX_LARGE_JSON_WEIGHT : MAX_JSON_WEIGHT;
}

const parsedBodies = new WeakMap<Buffer, JsonValue>();

/** The body, parsed once however often it is asked for. Undefined if there is none. */
export function jsonBodyOf(request: FastifyRequest): JsonValue | undefined {
  if (!Buffer.isBuffer(request.body) || request.body.length === 0) return undefined;
  if (parsedBodies.has(request.body)) return parsedBodies.get(request.body);
  let text: string;
  try {
    text = utf8.decode(request.body);
  } catch {
    throw new MatrixError(400, 'M_NOT_JSON', 'The request body is not valid UTF-8');
  }
  const body = parseJsonText(text, 'The request body');
  parsedBodies.set(request.body, body);
  return body;
}

function bodyOf(request: FastifyRequest, { mayBeEmpty }: BodyOptions): JsonValue {
  const body = jsonBodyOf(request);
  if (body !== undefined) return body;
  if (mayBeEmpty) return {};
  throw new MatrixError(400, 'M_NOT_JSON', 'The request has no body');
}

/** A parameter decorator whose value is read from the request, after the guards have run. */
export function fromRequest(read: (request: FastifyRequest) => unknown): ParameterDecorator {
  return createParamDecorator((_: unknown, context: ExecutionContext) => read(context.getArgByIndex(0)))();
}

function validBody(request: FastifyRequest, schema: z.ZodType, options: BodyOptions): unknown {
  const body = bodyOf(request, options);
  if (!isJsonObject(body)) throw badJson('The request body must be a JSON object');
  return validate(schema, body);
}

async function validLongBody(request: FastifyRequest, bytes: Buffer, schema: z.ZodType): Promise<unknown> {
  if (!parsedBodies.has(bytes)) parsedBodies.set(bytes, (await parseInPieces(bytes).catch(refuseBody)) as JsonValue);
  await yieldIfDue();
  const body = validBody(request, schema, {});
  await yieldIfDue();
  return body;
}

/** A body's limits belong to its route, because they must be known before it is read. */
function withRouteConfig(parameter: ParameterDecorator, config: object): ParameterDecorator {
  return (target, key = '', index) => {
    parameter(target, key, index);
    const route = Object.getOwnPropertyDescriptor(target, key);
    if (route) RouteConfig(config)(target, key, route);
  };
}

/** The body as JSON, whatever its `Content-Type`. */
export function JsonBody(schema: z.ZodType, options: BodyOptions = {}): ParameterDecorator {
  const parameter = fromRequest((request) => {
    const bytes = longBodyOf(request);
    return bytes ? validLongBody(request, bytes, schema) : validBody(request, schema, options);
  });
  return options.mayBeLarge ? withRouteConfig(parameter, { mayBeLarge: true }) : parameter;
}

export const isReadInPieces = (request: FastifyRequest): boolean => 'inPieces' in request.routeOptions.config;

/** A body that would block the process if it were parsed whole. */
export function longBodyOf({ body }: FastifyRequest): Buffer | undefined {
  return Buffer.isBuffer(body) && body.length > JSON_PIECE_BYTES ? body : undefined;
}

/** For `catch`, where a body is read in pieces. */
export function refuseBody(error: unknown): never {
  if (error instanceof JsonTooLargeError) throw tooLarge(error.message, 'body_weight');
  if (!(error instanceof JsonError)) throw error;
  throw new MatrixError(400, 'M_NOT_JSON', `The request body is not valid JSON: ${error.message}`);
}

/**
 * A large body that is not refused for its weight. The items of its long lists are left as a `Buffer` each, for the
 * route to parse one at a time.
 */
export function JsonBodyInPieces(schema: z.ZodType): ParameterDecorator {
  const parameter = fromRequest(async (request) => {
    const bytes = longBodyOf(request);
    if (bytes === undefined) return validBody(request, schema, {});
    const options = { maxWeight: MAX_JSON_WEIGHT, itemOf: (item: Buffer) => item };
    return validate(schema, await parseInPieces(bytes, options).catch(refuseBody));
  });
  return withRouteConfig(parameter, { mayBeLarge: true, inPieces: true });
}

/** A function that reads the body as `JsonBody` does, for a route that may answer without it. */
export function LazyJsonBody(schema: z.ZodType): ParameterDecorator {
  return fromRequest((request) => () => validBody(request, schema, {}));
}

export function QueryParams(schema: z.ZodType): ParameterDecorator {
  return fromRequest((request) => validate(schema, request.query, invalidParam));
}

export function PathParams(schema: z.ZodType): ParameterDecorator {
  return fromRequest((request) => validate(schema, request.params, invalidParam));
}
