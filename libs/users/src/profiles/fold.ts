import { toColumn } from '@ganglion/platform';
import { sql, type RawBuilder } from 'kysely';

const ASCII = /^\p{ASCII}*$/u;

/** What changes only how text looks: joiners, direction marks, soft hyphens and Arabic's elongation. */
const INVISIBLE = /[\p{Default_Ignorable_Code_Point}\u0640]/gu;

/**
 * The marks that people leave out when they type: those on alphabets and abjads, and the Indic nukta. Elsewhere a mark is
 * a vowel, a tone or a voicing, without which the word is another.
 */
const ACCENTS =
  /(?<=[\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}\p{sc=Armenian}\p{sc=Georgian}\p{sc=Coptic}\p{sc=Hebrew}\p{sc=Arabic}\p{sc=Syriac}])\p{M}+|\u093c|\u09bc|\u0a3c|\u0abc|\u0b3c|\u0cbc/gu;

/** Letters that Unicode does not decompose, and those that keyboards for the same script give differently. */
const PLAIN_FORMS = new Map(
  'æ:ae œ:oe ø:o đ:d ð:d þ:th ħ:h ł:l ŧ:t ς:σ ґ:г ٱ:ا ى:ي ی:ي ک:ك ة:ه'
    .split(' ')
    .map((pair): [string, string] => [pair.charAt(0), pair.slice(2)]),
);
const VARIANTS = new RegExp(`[${[...PLAIN_FORMS.keys()].join('')}]`, 'g');

/** Text without its case and its accents. It is done here, since what Postgres folds depends on its locale. */
export function foldText(text: string): string {
  if (ASCII.test(text)) return text.toLowerCase();
  return (
    text
      .normalize('NFKD')
      .replace(INVISIBLE, '')
      .replace(ACCENTS, '')
      // By way of capitals, `ß` meets `ss`, and Turkish's dotless `ı` meets `i`.
      .toLowerCase()
      .toUpperCase()
      .toLowerCase()
      .replace(VARIANTS, (letter) => PLAIN_FORMS.get(letter) ?? letter)
      .normalize('NFC')
  );
}

/** The form in which names are stored for searching. */
export function foldName(text: string): string {
  return toColumn(foldText(text));
}

/** The same for a column of IDs, which are ASCII. Under a Turkish locale, plain `lower` would turn `I` into `ı`. */
export function foldedId(column: string): RawBuilder<string> {
  return sql`lower(${sql.ref(column)} collate "C")`;
}
