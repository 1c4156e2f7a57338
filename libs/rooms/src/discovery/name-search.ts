import type { JsonObject } from '@ganglion/protocol';
import { appearanceOf, foldName } from '@ganglion/users';
import { sql, type RawBuilder } from 'kysely';

export interface FoundUser {
  readonly user_id: string;
  readonly display_name?: string;
  readonly avatar_url?: string;
}

/** How well a user must match: anywhere, by a beginning, or wholly. */
const CLOSENESS = { anywhere: 0, beginning: 2, whole: 4 } as const;
export type Closeness = keyof typeof CLOSENESS;

/** The best of some candidates. `isCut` says that there were more than one query looks at. */
export interface Matches {
  readonly users: readonly { readonly user: FoundUser; readonly rank: number }[];
  readonly isCut: boolean;
}

/** One query ranks no more than this many, so that a term which everybody has costs no more than another. */
export const MAX_CANDIDATES = 1000;
const MAX_WORDS = 10;
/** Characters of a term that the index is asked for. */
const MAX_LOOKED_UP = 20;

export function foundUser(userId: string, content: JsonObject): FoundUser {
  const { displayname, avatar_url: avatarUrl } = appearanceOf(content);
  return { user_id: userId, display_name: displayname, avatar_url: avatarUrl };
}

/** A condition on a room `r`: the searcher is in it, or anybody may look into it. */
export function isSearchable(ownRooms: readonly string[]): RawBuilder<unknown> {
  return sql`(r.join_rule_is_public or r.world_readable or r.room_id = any(${ownRooms}::text[]))`;
}

const quoted = (lexeme: string): string => `'${lexeme.replace(/['\\]/g, '$&$&')}'`;

/**
 * A term for the user directory. Each of its words must be in the name or in the user ID, and only a word with a colon
 * looks at the server name. The SQL is about the columns `folded_id` and `folded_name`.
 */
export class NameSearch {
  readonly words: readonly string[];
  private readonly term: string;
  private readonly first: string;

  constructor(text: string) {
    this.words = foldName(text)
      .split(/\s+/)
      .filter((word) => word !== '')
      .slice(0, MAX_WORDS);
    this.term = this.words.join(' ');
    this.first = this.words[0] ?? '';
  }

  /** A `tsquery` that `name_trigrams` satisfies, for either the localpart or the name of every user who is that close. */
  trigrams(closeness: Closeness): RawBuilder<unknown> {
    const pieces = { anywhere: this.words, beginning: [` ${this.first}`], whole: [` ${this.term} `] }[closeness];
    // Server names are not indexed, and only after an `@` is a colon sure to end the localpart.
    const [longest = ''] = pieces
      .map((piece) => (piece.includes(':') ? (/^ ?@[^:]*/.exec(piece)?.[0] ?? '') : piece))
      .sort((a, b) => b.length - a.length);
    const letters = Array.from((longest || ' ').replaceAll('@', ' ')).slice(0, MAX_LOOKED_UP);
    const runs = letters.slice(2).map((_, index) => quoted(letters.slice(index, index + 3).join('')));
    // The subquery hides the value, so that the planner does not scan the table for a term that it thinks common.
    return sql`(select ${runs.join(' & ') || `${quoted(letters.join(''))}:*`}::tsquery)`;
  }

  condition(closeness: Closeness): RawBuilder<unknown> {
    return sql`${this.rank()} >= ${CLOSENESS[closeness]} and not exists (
      select from unnest(${this.words}::text[]) as word
      where strpos(folded_name, word) = 0
        and strpos(case when strpos(word, ':') > 0 then folded_id else split_part(folded_id, ':', 1) end, word) = 0
    )`;
  }

  /** Higher for whole matches, then for those by a beginning, then for users who have a name. */
  rank(): RawBuilder<unknown> {
    return sql`(
      4 * (${this.term} in (folded_id, substr(split_part(folded_id, ':', 1), 2), folded_name))::integer
      + 2 * (starts_with(folded_name, ${this.first}) or starts_with(folded_id, '@' || ${this.first}))::integer
      + (folded_name <> '')::integer
    )`;
  }
}
