import { colord, extend, type Colord } from 'colord';
import a11y from 'colord/plugins/a11y';

extend([a11y]);

/** Of the backgrounds that coloured text stands on, those that give the least contrast. */
export const LIGHT_GROUND = '#e9ecf0';
export const DARK_GROUND = '#2a303a';

/** WCAG's level AA. */
const MIN_CONTRAST = 4.5;

export interface Palette {
  /** Of a button, with its text and its colour under the pointer. */
  readonly fill: string;
  readonly onFill: string;
  readonly hover: string;
  /** Of links and of the focus ring. */
  readonly onLight: string;
  readonly onDark: string;
}

/** The nearest shade that can be read on the background. */
function readableOn(ground: string, colour: Colord): string {
  const step = colord(ground).isLight() ? -0.02 : 0.02;
  let shade = colour;
  while (colord(shade.toHex()).contrast(ground) < MIN_CONTRAST) shade = shade.lighten(step);
  return shade.toHex();
}

export function paletteOf(hex: string): Palette {
  const colour = colord(hex);
  const takesWhite = colour.contrast('#fff') >= MIN_CONTRAST;
  return {
    fill: colour.toHex(),
    onFill: takesWhite ? '#fff' : '#000',
    hover: colour.lighten(takesWhite ? -0.05 : 0.05).toHex(),
    onLight: readableOn(LIGHT_GROUND, colour),
    onDark: readableOn(DARK_GROUND, colour),
  };
}
