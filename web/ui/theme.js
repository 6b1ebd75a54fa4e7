// Light or dark: as the system has it, unless the other was chosen here.
import {changed} from './changes.js';
import {recall, remember} from './preferences.js';

const prefersDark = matchMedia('(prefers-color-scheme: dark)');
const systemTheme = () => prefersDark.matches ? 'dark' : 'light';

function apply() {
  document.documentElement.dataset.theme = recall('theme') || systemTheme();
  changed('theme');
}

export function switchTheme() {
  const other = document.documentElement.dataset.theme === 'dark' ? 'light' : 'dark';
  remember('theme', other === systemTheme() ? '' : other);
  apply();
}

/**
 * A colour of theme.css, as #rrggbb, for drawing on a canvas.
 * @param {string} name
 */
export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/** @type {[RegExp, string][]} */
const TONES = [[/^(solar|charge)_/, 'solar'], [/^batt/, 'battery'], [/^grid_/, 'grid'], [/^load_/, 'load']];

/**
 * The name of the colour that a point has wherever it is drawn.
 * @param {Point} point
 */
export function toneOf(point) {
  return TONES.find(([pattern]) => pattern.test(point.id))?.[1] ?? 'plain';
}

prefersDark.addEventListener('change', apply);
apply();
