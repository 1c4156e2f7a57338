import { sql, type RawBuilder } from 'kysely';

/** By Postgres's clock, which every replica shares. */
export const NOW = sql<Date>`now()`;

/**
 * For `where(column, '=', anyOf(values))`. The builder's `in` has a parameter for each value, so each length of list
 * would be another prepared statement.
 */
export const anyOf = <T>(values: readonly T[]): RawBuilder<T> => sql<T>`any(${values})`;
