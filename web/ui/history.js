// A chart of one or more points with what surrounds it: the choice of period, a cursor, and the download.
import {reasonOf, request} from './api.js';
import {watch} from './changes.js';
import {button, download, el, fill, setText} from './dom.js';
import {DAY, HOUR, capitalised, date, dayAndClock, moment, quantityText} from './format.js';
import {icon} from './icons.js';
import {repeat, succession} from './lifetime.js';
import {now, state} from './model.js';
import {historyPath, readPast, valueAt} from './past.js';
import {plotter} from './plot.js';
import {recall, remember} from './preferences.js';
import {toneOf} from './theme.js';
import {chooser, iconButton} from './widgets.js';

/** Each step gives a few hundred samples. `refresh` is in seconds. */
const PERIODS = [
  {name: '1h', span: HOUR, step: undefined, refresh: 5},
  {name: '6h', span: 6 * HOUR, step: '1min', refresh: 15},
  {name: '24h', span: DAY, step: '5min', refresh: 30},
  {name: '7d', span: 7 * DAY, step: '30min', refresh: 300},
  {name: '30d', span: 30 * DAY, step: '2h', refresh: 300},
  {name: '1y', span: 365 * DAY, step: '1d', refresh: 300},
];
const CURSOR_STEPS = 60;

/** @typedef {import('./plot.js').Series} Series */

/** @param {Point} point @param {Value} value A boolean's is the share of the time for which it was true. */
function sampleText(point, value) {
  if (point.type !== 'boolean' || typeof value !== 'number')
    return quantityText(point, value, true);
  return value % 1 ? `${quantityText(point, true)} ${Math.round(value * 100)} %` : quantityText(point, value > 0);
}

/** @param {string} name @param {string} value @param {string} [tone] */
function legendEntry(name, value, tone) {
  return el('span', tone ? `key tone-${tone}` : '', name, value && ' ', value && el('b', {}, value));
}

/** @param {Series[]} all */
function restingLegend(all) {
  const [{point, past}] = all;
  if (all.length > 1)
    return all.map(series => legendEntry(series.point.name, '', toneOf(series.point)));
  const known = past.samples.filter(sample => typeof sample.value === 'number');
  if (point.type !== 'number' || !known.length)
    return [];
  const low = Math.min(...known.map(sample => sample.min ?? Number(sample.value)));
  const high = Math.max(...known.map(sample => sample.max ?? Number(sample.value)));
  return [legendEntry('Lowest', sampleText(point, low)), legendEntry('Highest', sampleText(point, high))];
}

/**
 * The canvas, with a cursor that follows the pointer or the arrow keys, and the legend that reads it off.
 * @param {AbortSignal} life @param {string} label
 */
function picture(life, label) {
  const canvas = el('canvas', {role: 'img', 'aria-label': label, tabindex: 0});
  const cursor = el('div', {class: 'cursor', hidden: true}), message = el('p', 'message', 'Loading…');
  const legend = el('div', 'legend'), caption = el('span', 'caption'), plot = plotter(life, canvas);
  /** @type {Series[]} */
  let all = [];
  let from = 0, to = 0, pointed = NaN;

  /** @param {number} time NaN for none. */
  const pointAt = time => {
    pointed = Math.min(Math.max(time, from), to);
    cursor.hidden = Number.isNaN(pointed);
    if (!all.length)
      return;
    cursor.style.left = `${plot.pixelAt(pointed)}px`;
    const brief = to - from > 7 * DAY ? date : dayAndClock;
    setText(caption, cursor.hidden ? `${brief(from)} – ${brief(to)}` : moment(pointed));
    fill(legend, ...cursor.hidden ? restingLegend(all) : all.map(({point, past}) =>
      legendEntry(point.name, sampleText(point, valueAt(past, pointed)), toneOf(point))), caption);
  };
  const draw = () => {
    if (all.length)
      plot.draw(all, from, to);
    pointAt(pointed);
  };
  for (const name of /** @type {const} */ (['pointerdown', 'pointermove']))
    canvas.addEventListener(name, event => pointAt(plot.timeAt(event.offsetX)));
  canvas.addEventListener('pointerleave', event => event.pointerType === 'mouse' && pointAt(NaN));
  canvas.addEventListener('blur', () => pointAt(NaN));
  canvas.addEventListener('keydown', ({key}) => {
    const direction = Number(key === 'ArrowRight') - Number(key === 'ArrowLeft');
    if (direction)
      pointAt((pointed || to) + direction * (to - from) / CURSOR_STEPS);
  });
  watch(life, ['theme'], draw);

  return {
    parts: [el('div', 'plot', canvas, cursor, message), legend],
    /** @param {string} text */
    say: text => setText(message, text),
    /** @param {Series[]} series @param {number} start @param {number} end */
    show(series, start, end) {
      [all, from, to] = [series, start, end];
      const isEmpty = all.every(({past}) => past.samples.every(sample => sample.value === null));
      const isSimulated = all.some(({past}) => (past.simulated_until ?? 0) > from);
      canvas.setAttribute('aria-label', isSimulated ? `${label}, with a simulated past` : label);
      setText(message, isEmpty ? 'Nothing was recorded in this period.' : '');
      draw();
    },
  };
}

/** @param {Point} point @param {number} from @param {number} to */
async function saveCsv(point, from, to) {
  const response = await request(`${historyPath(point, from, to)}&format=csv`);
  download(`${point.device}-${point.id}.csv`, await response.blob());
}

/** @param {AbortSignal} life @param {Point[]} points Of one unit. @param {string} title */
export function historyChart(life, points, title) {
  const view = picture(life, `Chart of ${title}`), nextLife = succession(life);
  let period = PERIODS.find(each => each.name === recall('period')) ?? PERIODS[2];
  /** The end of the period, or 0 while it follows the present. */
  let end = 0;
  /** @returns {[number, number]} */
  const bounds = () => [(end || now()) - period.span, end || now()];
  /** @param {unknown} error */
  const complain = error => view.say(`${capitalised(reasonOf(error))}.`);

  /** @param {AbortSignal} loading */
  const load = async loading => {
    const [from, to] = bounds();
    const reads = points.map(async point => ({point, past: await readPast(point, from, to, period.step)}));
    await Promise.all(reads).then(all => loading.aborted || view.show(all, from, to),
      error => loading.aborted || complain(error));
  };
  const restart = () => {
    const loading = nextLife();
    later.disabled = !end;
    if (state.link === 'live')
      repeat(loading, period.refresh * 1000, () => load(loading));
  };
  /** @param {number} direction */
  const move = direction => {
    const moved = bounds()[1] + direction * period.span;
    end = moved > now() - period.span / 2 ? 0 : moved;
    restart();
  };
  const later = iconButton('right', 'Later', () => move(1));
  const periods = chooser({class: 'segments', 'aria-label': 'Period'}, PERIODS, period, each => [each.name], chosen => {
    if (chosen === period)
      return;
    period = chosen;
    remember('period', chosen.name);
    restart();
  });
  const csv = points.length === 1 && button({class: 'quiet', title: 'Download this period'},
    () => saveCsv(points[0], ...bounds()).catch(complain), icon('download'), 'CSV');
  watch(life, ['link'], restart);
  return el('div', 'history', el('header', {}, el('h2', {}, title), csv,
    el('div', 'period', iconButton('left', 'Earlier', () => move(-1)), periods, later)), ...view.parts);
}
