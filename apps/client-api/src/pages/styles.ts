import { DARK_GROUND, LIGHT_GROUND, type Palette } from './palette.ts';

/** Not `light-dark()`, which the web views of older phones do not know. */
const colours = ({ fill, onFill, hover, onLight, onDark }: Palette): string => `
:root {
  color-scheme: light dark; --fill: ${fill}; --on-fill: ${onFill}; --hover: ${hover}; --accent: ${onLight};
  --page: #f5f6f8; --card: #fff; --well: ${LIGHT_GROUND}; --line: #dde1e7; --edge: #7f8894; --text: #171b21;
  --muted: #535c68; --bad: #b3261e; --bad-well: #fdeeec; --good: #17663a; --good-well: #e8f6ed;
  --warn: #7a4b00; --warn-well: #fff4dc;
}
@media screen and (prefers-color-scheme: dark) {
  :root {
    --accent: ${onDark}; --page: #101317; --card: #1a1e25; --well: ${DARK_GROUND}; --line: #313843; --edge: #727c8a;
    --text: #eceff3; --muted: #a9b2be; --bad: #ff9d94; --bad-well: #38201f; --good: #82d9a3; --good-well: #172e22;
    --warn: #f3c56d; --warn-well: #332912;
  }
}`;

const TEXT = `
*, ::before, ::after { box-sizing: border-box; }
[hidden] { display: none !important; }
body {
  margin: 0; background: var(--page); color: var(--text); font: 1rem/1.5 system-ui, sans-serif;
  overflow-wrap: anywhere; -webkit-text-size-adjust: 100%;
}
h1 { margin: 0 0 1rem; font-size: 1.5rem; line-height: 1.25; letter-spacing: -0.01em; }
h2 { margin: 2rem 0 0.5rem; font-size: 1.1rem; line-height: 1.3; }
p, ul, ol, dl { margin: 0 0 1rem; }
ul, ol { padding-inline-start: 1.4rem; }
li + li { margin-top: 0.35rem; }
a { color: var(--accent); text-underline-offset: 0.15em; }
strong, code { unicode-bidi: plaintext; }
strong { font-weight: 600; }
code, .code, .codes { font-family: ui-monospace, monospace; }
code { padding: 0.1em 0.35em; border-radius: 0.3em; background: var(--well); font-size: 0.9em; }
summary { margin-bottom: 1rem; color: var(--accent); cursor: pointer; }
:focus-visible { outline: 3px solid var(--accent); outline-offset: 2px; }
.aside, .hint, .detail { color: var(--muted); font-size: 0.9rem; }
.aside { margin: 1.25rem 0 0; }
.lead { margin: -0.5rem 0 1.5rem; color: var(--muted); }
.centred { text-align: center; }
.unseen, .skip:not(:focus) { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); }`;

const LAYOUT = `
body > header, body > footer, .frame { width: min(28rem, 100% - 2rem); margin-inline: auto; }
body > header {
  display: flex; align-items: center; justify-content: center; gap: 0.7rem; padding: clamp(1.5rem, 8vh, 5rem) 0 1.5rem;
  font-size: 1.2rem; font-weight: 650; line-height: 1.2;
}
body > header picture { flex: none; }
body > header img { display: block; height: 2.5rem; max-width: 9rem; object-fit: contain; }
body > footer { display: flex; flex-wrap: wrap; justify-content: center; gap: 0.5rem 1.5rem; padding: 1.5rem 0; }
body > footer a { color: var(--muted); font-size: 0.9rem; }
main {
  min-width: 0; padding: clamp(1.25rem, 5vw, 2rem); border: 1px solid var(--line); border-radius: 1rem;
  background: var(--card); box-shadow: 0 1px 2px #0000000a, 0 8px 24px #0000000a;
}
main > :last-child { margin-bottom: 0; }
main > :has(+ form[hidden]) { margin-bottom: 0; }
main:focus, #alert:focus { outline: 0; }
.skip:focus { position: absolute; top: 0.5rem; padding: 0.3rem 0.8rem; background: var(--card); }
.wide > header, .wide > footer, .wide .frame { width: min(58rem, 100% - 2rem); }
.wide > header { justify-content: start; padding-top: 1.5rem; }
.wide .frame { display: grid; gap: 1rem; align-items: start; }
.menu { position: relative; min-width: 0; }
.menu ul { display: flex; flex-wrap: wrap; gap: 0.4rem; margin: 0; padding: 0; list-style: none; }
.menu li { margin: 0; }
.menu li:last-child { position: absolute; top: 0.1rem; inset-inline-end: 0; max-width: 40%; }
.menu p { margin-bottom: 0.75rem; padding-inline-end: 42%; }
.menu p strong { display: block; width: fit-content; color: var(--text); }
.menu a, .menu button {
  display: block; width: 100%; min-height: 0; margin: 0; padding: 0.45rem 0.8rem; border: 1px solid var(--line);
  border-radius: 0.6rem; background: var(--card); color: var(--text); font-size: 0.9rem; font-weight: 400;
  text-align: start; text-decoration: none;
}
.menu a:hover, .menu button:hover, .menu [aria-current] { background: var(--well); }
.menu [aria-current] { border-color: var(--accent); color: var(--accent); font-weight: 600; }
@media (min-width: 48rem) {
  .wide > header { padding-block: 2.5rem 2rem; }
  .wide .frame { grid-template-columns: 14rem 1fr; gap: 2rem; }
  .menu ul { flex-direction: column; gap: 0.15rem; }
  .menu p { padding-inline: 0.8rem; }
  .menu a, .menu button { border-color: transparent; background: none; font-size: 1rem; }
  .menu [aria-current] { border-color: transparent; background: var(--well); }
  .menu li:last-child {
    position: static; max-width: none; margin-top: 0.6rem; padding-top: 0.6rem; border-top: 1px solid var(--line);
  }
  .wide > footer { padding-inline-start: 16rem; }
  .wide main .field { max-width: 26rem; }
  .wide main :is(button, .button) { display: inline-block; width: auto; margin-inline-end: 0.5rem; }
  .wide main .rows :is(button, .button), .wide main .reveal { margin-inline-end: 0; }
}`;

const FORMS = `
input, button, .button { font: inherit; }
label { display: block; font-weight: 600; font-size: 0.95rem; }
label small { color: var(--muted); font-size: inherit; font-weight: 400; }
input {
  display: block; width: 100%; min-height: 2.75rem; margin-top: 0.35rem; padding: 0.5rem 0.8rem;
  border: 1px solid var(--edge); border-radius: 0.6rem; background: var(--card); color: inherit;
}
input:focus-visible { outline-width: 2px; outline-offset: -1px; }
input[aria-invalid] { border: 2px solid var(--bad); outline-color: var(--bad); }
fieldset { min-width: 0; margin: 0; padding: 0; border: 0; }
.field { position: relative; margin-bottom: 1.1rem; }
.hint { margin: 0.1rem 0 0; }
.error { margin: 0.35rem 0 0; color: var(--bad); font-size: 0.9rem; font-weight: 600; }
.error:empty { margin: 0; }
.check { display: grid; grid-template-columns: auto 1fr; column-gap: 0.7rem; margin-bottom: 1.1rem; }
.check input { width: 1.25rem; height: 1.25rem; min-height: 0; margin: 0.1rem 0 0; accent-color: var(--accent); }
.check input:focus-visible { outline-offset: 2px; }
.check .hint { grid-column: 2; }
button, .button {
  display: block; width: 100%; min-height: 2.75rem; margin-top: 0.7rem; padding: 0.57rem 1.2rem;
  border: 1px solid var(--accent); border-radius: 0.6rem; background: var(--fill); color: var(--on-fill);
  font-weight: 600; text-align: center; text-decoration: none; cursor: pointer;
}
button:hover, .button:hover { background: var(--hover); }
.secondary { border-color: var(--edge); background: none; color: var(--text); }
button.secondary:hover, .secondary.button:hover { background: var(--well); }
.danger { border-color: var(--bad); background: none; color: var(--bad); }
button.danger:hover, .danger.button:hover { background: var(--bad-well); }
button.reveal, button.link {
  display: inline; width: auto; min-height: 1.5rem; margin: 0; padding: 0; border: 0; background: none;
  color: var(--accent); font-size: 0.9rem; font-weight: 400; text-decoration: underline; text-underline-offset: 0.15em;
}
button.reveal { position: absolute; top: 0; inset-inline-end: 0; }
.divider { display: flex; align-items: center; gap: 0.8rem; margin: 1.1rem 0; color: var(--muted); font-size: 0.9rem; }
.divider::before, .divider::after { content: ''; flex: 1; border-top: 1px solid var(--line); }
.divider:not(:has(~ .ways > :not([hidden], :empty, script))) { display: none; }`;

const COMPONENTS = `
#alert, .notice {
  margin: 0 0 1.25rem; padding: 0.7rem 0.9rem; border-inline-start: 4px solid; border-radius: 0.5rem;
  background: var(--well); font-size: 0.95rem;
}
#alert { background: var(--bad-well); color: var(--bad); }
#alert:empty { display: none; }
#alert:not(:empty) + .lead, .notice + .lead { margin-top: 0; }
.notice.info { border-color: var(--edge); }
.notice.success { background: var(--good-well); color: var(--good); }
.notice.warning { background: var(--warn-well); color: var(--warn); }
.rows { margin: 0 0 1rem; padding: 0; border: 1px solid var(--line); border-radius: 0.75rem; list-style: none; }
.rows > li { display: flex; align-items: center; gap: 0.75rem; margin: 0; padding: 0.75rem 1rem; }
.rows > li + li { border-top: 1px solid var(--line); }
.rows .about { flex: 1; min-width: 0; }
.rows .detail { display: block; }
.rows .action { flex: none; max-width: 45%; }
.rows :is(button, .button) { width: auto; min-height: 2.25rem; margin: 0; padding: 0.4rem 0.8rem; font-size: 0.9rem; }
.badge { display: inline-block; padding: 0.05rem 0.55rem; border-radius: 1rem; background: var(--well); font-size: 0.8rem; }
.facts > div { padding: 0.6rem 0; border-bottom: 1px solid var(--line); }
.facts dt { color: var(--muted); font-size: 0.9rem; }
.facts dd { margin: 0; }
@media (min-width: 48rem) { .wide .facts > div { display: grid; grid-template-columns: 10rem 1fr; align-items: baseline; } }
.code {
  display: block; margin: 0 0 1rem; padding: 0.75rem; border-radius: 0.6rem; background: var(--well); direction: ltr;
  font-size: 1.15rem; letter-spacing: 0.06em; text-align: center; user-select: all;
}
.codes {
  display: grid; grid-template-columns: repeat(auto-fit, minmax(min(11rem, 100%), 1fr)); gap: 0.5rem 1rem; padding: 1rem;
  border-radius: 0.6rem; background: var(--well); direction: ltr; list-style: none; text-align: center;
}
.codes li, .codes code { margin: 0; padding: 0; font-size: 1rem; }
.qr { display: block; width: 13rem; max-width: 100%; margin: 0 auto 1rem; padding: 0.6rem; border-radius: 0.6rem; background: #fff; }
.qr svg { display: block; width: 100%; height: auto; }
.initial {
  display: grid; flex: none; place-items: center; width: 2.25rem; height: 2.25rem; border-radius: 0.6rem;
  background: var(--fill); color: var(--on-fill); font-weight: 650; line-height: 1;
}
.person { display: flex; align-items: center; gap: 1rem; margin-bottom: 1.5rem; }
.person .initial { width: 3.5rem; height: 3.5rem; border-radius: 50%; font-size: 1.5rem; }
.person .detail { display: block; }
.icon {
  display: block; width: 3rem; height: 3rem; margin-bottom: 1rem; padding: 0.7rem; border-radius: 50%;
  background: var(--well); fill: none; stroke: var(--accent); stroke-width: 2; stroke-linecap: round; stroke-linejoin: round;
}
.pager { display: flex; justify-content: space-between; gap: 1rem; margin-bottom: 1rem; }
@media print { .menu, button, .button { display: none; } }`;

export const stylesheetFor = (palette: Palette): string => colours(palette) + TEXT + LAYOUT + FORMS + COMPONENTS;
