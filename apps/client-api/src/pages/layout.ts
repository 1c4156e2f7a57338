import { markup, Markup } from '@ganglion/platform';
import { ACCOUNT_PATH } from '@ganglion/users';
import type { Branding } from './branding.ts';
import { initial, link } from './components.ts';
import { errorText } from './error-text.ts';
import { AUTOFOCUS, INVALID } from './forms.ts';
import type { Page } from './page.ts';
import { currentLanguage, joined, t } from './text.ts';

/** A proxy may pass on only `/_matrix` under one host, and only the account pages under another. */
export const LOGO_PATHS = { account: `${ACCOUNT_PATH}/logo`, matrix: '/_matrix/static/logo' };

const ICONS = {
  email: 'M3 5h18v14H3zM3 7l9 6 9-6',
  done: 'M4 13l5 5L20 7',
  problem: 'M12 4v10M12 19.5v.5',
};

function masthead({ name, logo, darkLogo }: Branding, logoPath: string): Markup {
  const dark = darkLogo
    ? markup`<source media="(prefers-color-scheme: dark)" srcset="${logoPath}/${darkLogo.id}">`
    : '';
  const mark = logo ? markup`<picture>${dark}<img src="${logoPath}/${logo.id}" alt=""></picture>` : initial(name);
  return markup`${mark}<bdi translate="no">${name}</bdi>`;
}

function footer({ termsUrl, privacyUrl }: Branding): Markup {
  return markup`<footer>${joined([
    termsUrl !== undefined && link(t('Terms of service'), termsUrl),
    privacyUrl !== undefined && link(t('Privacy policy'), privacyUrl),
  ])}</footer>`;
}

/**
 * The focus begins on the first field in error, or else on the page's error, so that a screen reader tells of it.
 * Text from outside has its quotes escaped, and so cannot pass for these attributes.
 */
function content({ body, error }: Page): Markup {
  const hasInvalid = body.source.includes(INVALID);
  const calm = hasInvalid || error ? body.source.replaceAll(AUTOFOCUS, '') : body.source;
  const focus = new Markup(error && !hasInvalid ? ` tabindex="-1"${AUTOFOCUS}` : '');
  return markup`<p role="alert"${focus} id="alert">${error ? errorText(error) : ''}</p>
${new Markup(calm.replace(INVALID, INVALID + AUTOFOCUS))}`;
}

/** The whole document for a page at that URL. */
export function layOut(page: Page, scripts: readonly string[], branding: Branding, url: string): Markup {
  const { title, icon, menu } = page;
  const { tag, direction } = currentLanguage();
  const logoPath = url.startsWith(ACCOUNT_PATH) ? LOGO_PATHS.account : LOGO_PATHS.matrix;
  const skip = menu ? markup`<a class="skip" href="#content">${t('Skip to the content')}</a>` : '';
  return markup`<!doctype html>
<html lang="${tag}" dir="${direction}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title.includes(branding.name) ? title : `${title} · ${branding.name}`}</title>
<link rel="icon" href="${branding.logo ? `${logoPath}/${branding.logo.id}` : 'data:,'}">
<style>${new Markup(branding.stylesheet)}</style>
</head>
<body class="${menu ? 'wide' : 'narrow'}">
<header>${skip}${masthead(branding, logoPath)}</header>
<div class="frame">
${menu ?? ''}
<main id="content">
${icon ? markup`<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path d="${ICONS[icon]}"/></svg>` : ''}
<h1>${title}</h1>
${content(page)}
</main>
</div>
${footer(branding)}
${joined(scripts.map((script) => new Markup(`<script>${script}</script>`)))}
</body>
</html>
`;
}
