import { JsonText } from '@ganglion/platform';
import { z } from 'zod';
import type { Page } from './page.ts';

/** A `Date`, which JSON gives as text. */
export const instant = z.date().meta({ type: 'string', format: 'date-time' });

/** A JSON object that is passed on as it was stored. */
export const jsonText = z.instanceof(JsonText).meta({ type: 'object' });

export const record = z.record(z.string(), z.unknown()).readonly();

/** Arrays may be read-only, at any depth but within open JSON. */
type Readable<T> = T extends Date | JsonText
  ? T
  : string extends keyof T
    ? T
    : { readonly [Key in keyof T]: Readable<T[Key]> };

type Rows<Row> = readonly Row[] | AsyncIterable<Row> | Page<Row & object>;

/** What an operation may give for its schema. Rows may also come as a page, or one by one. */
export type ResultFor<Schema extends z.ZodType> =
  z.output<Schema> extends (infer Row)[] ? Rows<Readable<Row>> : Readable<z.output<Schema>> & object;

type FieldsOf<Result> = Result extends Rows<infer Row> ? keyof Row : keyof Result;

/** Makes it a type error to give a field that the schema lacks. */
export type AllDeclared<Result, Schema extends z.ZodType> = [
  Exclude<FieldsOf<Result>, FieldsOf<z.output<Schema>> | number | symbol>,
] extends [never]
  ? unknown
  : { readonly undeclared: Exclude<FieldsOf<Result>, FieldsOf<z.output<Schema>>> };
