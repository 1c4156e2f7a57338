import * as fc from 'fast-check';

const PIECES = [
  'me',
  'ME',
  'Ann',
  'cake',
  's',
  'ſ',
  'k',
  'K',
  '@',
  'room',
  ' ',
  ' ',
  '-',
  '_',
  'é',
  'É',
  'ς',
  'Σ',
  '猫',
  '🦊',
];

/** Short texts that often hold one another, with the characters whose case or word boundaries are unusual. */
export const text = (maxLength: number, ...more: string[]) =>
  fc.array(fc.constantFrom(...PIECES, ...more), { maxLength }).map((pieces) => pieces.join(''));
