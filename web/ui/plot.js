// Draws histories on a canvas. The only module that knows Chart.js.
import {DAY, number, quantityText, takesKilo} from './format.js';
import {onEnd} from './lifetime.js';
import {heightOf, lineOf} from './past.js';
import {colour, toneOf} from './theme.js';
import {timeMarks} from './time-axis.js';

const PIXELS_PER_MARK = 64, MOST_LEVELS = 12, LABEL_LETTERS = 16, STRIP_PIXELS = 18;

/** @typedef {{point: Point, past: Past}} Series */

/**
 * The rows of a chart of something other than a number, from the bottom.
 * @param {Series} series @returns {Value[]}
 */
function levelsOf({point, past}) {
  if (point.type === 'boolean')
    return [false, true];
  const seen = [...new Set(past.samples.map(sample => sample.value))].filter(value => value !== null);
  return point.choices ? [...point.choices.filter(choice => seen.includes(choice)),
    ...seen.filter(value => !point.choices?.includes(String(value)))] : seen;
}

/** @param {Series} series @param {boolean} alone @returns {object[]} */
function datasetsOf(series, alone) {
  const {point, past} = series, tone = colour(toneOf(point));
  const isNumber = point.type === 'number', levels = isNumber || point.type === 'boolean' ? null : levelsOf(series);
  /** @param {Sample} sample */
  const height = ({value}) => levels && value !== null ? levels.indexOf(value) : heightOf(value);
  const banded = alone && isNumber && past.step > 0;
  const filled = !levels && (alone ? past.step < DAY : point.id === 'solar_power'); // a day's band is wide enough
  const data = lineOf(past, height, isNumber);
  // The dot shows a record that is too young to make a line.
  const line = {data, borderColor: tone, borderWidth: 1.75, clip: 4, pointBackgroundColor: tone,
    pointRadius: data.map((_, index) => index === data.length - 1 ? 2.5 : 0),
    backgroundColor: `${tone}${alone ? '1a' : '2e'}`, fill: filled && 'origin'};
  if (!banded)
    return [line];
  /** @param {'min' | 'max'} bound */
  const edge = bound => ({data: lineOf(past, sample => heightOf(sample[bound]), true), borderWidth: 0});
  return [line, {...edge('max'), fill: '+1', backgroundColor: `${tone}40`}, edge('min')];
}

/** @param {Series} series */
function verticalAxis(series) {
  const {point} = series;
  const look = {grid: {color: colour('line'), drawBorder: false, drawTicks: false}};
  const ticks = {color: colour('muted'), padding: 8};
  if (point.type === 'number') {
    /** @param {number} value @param {number} _ @param {{value: number}[]} all */
    const callback = (value, _, all) => {
      const kilo = takesKilo(point) && all.some(tick => Math.abs(tick.value) >= 2000);
      return `${number(Number((value / (kilo ? 1000 : 1)).toPrecision(12)))} ${kilo ? 'k' : ''}${point.unit ?? ''}`;
    };
    return {...look, beginAtZero: point.measures === 'power',
      ticks: {...ticks, maxTicksLimit: 10, precision: point.precision, callback}};
  }
  const labels = levelsOf(series).map(level => quantityText(point, level).slice(0, LABEL_LETTERS));
  const stride = Math.ceil(labels.length / MOST_LEVELS);
  return {...look, min: -0.2, max: Math.max(labels.length, 1) - 0.8,
    afterBuildTicks: (/** @type {ChartScale} */ scale) =>
      scale.ticks = labels.map((_, value) => ({value})).filter(({value}) => value % stride === 0),
    ticks: {...ticks, callback: (/** @type {number} */ value) => labels[value]}};
}

/** @param {HTMLCanvasElement} canvas @param {number} from @param {number} to */
function horizontalAxis(canvas, from, to) {
  let marks = new Map();
  /** @param {ChartScale} scale */
  const afterBuildTicks = scale => {
    marks = timeMarks(from, to, Math.max(4.5, canvas.clientWidth / PIXELS_PER_MARK - 1));
    scale.ticks = [...marks.keys()].map(value => ({value}));
  };
  const callback = (/** @type {number} */ time) => marks.get(time);
  return {type: 'linear', min: from, max: to, afterBuildTicks, grid: {display: false, drawBorder: false},
    ticks: {color: colour('muted'), maxRotation: 0, autoSkip: false, callback}};
}

/**
 * Marks the time that was made up with a labelled strip above it.
 * @param {Chart} chart @param {number} until
 */
function markSimulated({ctx, chartArea, scales}, until) {
  if (!until || !chartArea)
    return;
  const {left, right, top, bottom} = chartArea, label = 'Simulated past';
  const width = Math.min(scales.x.getPixelForValue(until), right) - left;
  ctx.save();
  ctx.fillStyle = `${colour('muted')}1c`;
  ctx.fillRect(left, 0, width, STRIP_PIXELS);
  ctx.fillStyle = `${colour('muted')}08`;
  ctx.fillRect(left, top, width, bottom - top);
  ctx.fillStyle = colour('muted');
  ctx.font = `11px ${Chart.defaults.font.family}`;
  if (ctx.measureText(label).width + 16 < width)
    ctx.fillText(label, left + 8, STRIP_PIXELS - 5);
  ctx.restore();
}

/** @param {AbortSignal} life @param {HTMLCanvasElement} canvas Must be in the document by the first draw. */
export function plotter(life, canvas) {
  /** @type {Chart | undefined} */
  let chart;
  let simulatedUntil = 0;
  onEnd(life, () => chart?.destroy());

  const create = () => {
    Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
    return new Chart(canvas, {
      type: 'line',
      plugins: [{id: 'simulated', beforeDraw: (/** @type {Chart} */ drawn) => markSimulated(drawn, simulatedUntil)}],
      options: {animation: false, parsing: false, maintainAspectRatio: false, events: [],
        layout: {padding: () => ({right: 4, top: simulatedUntil ? STRIP_PIXELS + 6 : 6})},
        elements: {point: {radius: 0}, line: {borderJoinStyle: 'round'}},
        plugins: {legend: {display: false}, tooltip: {enabled: false}}},
    });
  };

  return {
    /** @param {Series[]} all They share an axis, so they must share a unit. @param {number} from @param {number} to */
    draw(all, from, to) {
      chart = chart ?? create();
      simulatedUntil = Math.max(0, ...all.map(({past}) => past.simulated_until ?? 0).filter(time => time > from));
      chart.data.datasets = all.flatMap(series => datasetsOf(series, all.length === 1));
      chart.options.scales = {x: horizontalAxis(canvas, from, to), y: verticalAxis(all[0])};
      chart.update();
    },
    /** @param {number} x Pixels from the canvas's left. */
    timeAt: x => chart?.scales.x.getValueForPixel(x) ?? NaN,
    /** @param {number} time */
    pixelAt: time => chart?.scales.x.getPixelForValue(time) ?? NaN,
  };
}
