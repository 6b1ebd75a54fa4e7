// Numbers, times and values as people read them, in the browser's own locale.

export const MINUTE = 60000, HOUR = 60 * MINUTE, DAY = 24 * HOUR;
export const NO_VALUE = '–';

/** @type {[string, number][]} */
const SPANS = [['d', 86400], ['h', 3600], ['min', 60], ['s', 1]];
/**
 * Making a format costs far more than using one.
 * @type {Map<number | undefined, Intl.NumberFormat>}
 */
const numberFormats = new Map();

/** @param {number} value @param {number} [decimals] As many as it has, if not given. */
export function number(value, decimals) {
  const format = numberFormats.get(decimals) ?? new Intl.NumberFormat(undefined, decimals === undefined ?
    {maximumSignificantDigits: 15} : {minimumFractionDigits: decimals, maximumFractionDigits: decimals});
  numberFormats.set(decimals, format);
  return format.format(value).replace(/^-(?=[0.,]*$)/, '').replace('-', '−');
}

/** @param {number} count @param {string} noun */
export function counted(count, noun) {
  return `${number(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** @param {string} text */
export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/**
 * `feeding_in` as "Feeding in".
 * @param {string} id
 */
export function words(id) {
  return capitalised(id.replace(/_/g, ' '));
}

/** @param {number} count */
export function bytes(count) {
  const power = Math.min(3, Math.floor(Math.log10(Math.max(count, 1)) / 3));
  return `${number(count / 1000 ** power, power ? 1 : 0)} ${['B', 'kB', 'MB', 'GB'][power]}`;
}

/**
 * In its two largest units: "3 d 4 h".
 * @param {number} seconds
 */
export function duration(seconds) {
  const parts = SPANS.map(([unit, size], index) =>
    ({unit, count: Math.floor((index ? seconds % SPANS[index - 1][1] : seconds) / size)}));
  const first = parts.findIndex(part => part.count > 0);
  return parts.slice(first).slice(0, 2).map(part => `${Math.max(part.count, 0)} ${part.unit}`).join(' ');
}

/** @param {Intl.DateTimeFormatOptions} options @returns {(time: number) => string} */
function timeFormat(options) {
  return new Intl.DateTimeFormat(undefined, {hourCycle: 'h23', ...options}).format;
}

/** @type {Intl.DateTimeFormatOptions} */
const CLOCK = {hour: '2-digit', minute: '2-digit'};
export const clock = timeFormat(CLOCK);
export const exactClock = timeFormat({...CLOCK, second: '2-digit', fractionalSecondDigits: 3});
export const day = timeFormat({day: 'numeric', month: 'short'});
export const month = timeFormat({month: 'short'});
export const dayAndClock = timeFormat({day: 'numeric', month: 'short', ...CLOCK});
export const date = timeFormat({day: 'numeric', month: 'short', year: 'numeric'});
export const moment = timeFormat({day: 'numeric', month: 'short', year: 'numeric', ...CLOCK, second: '2-digit'});

/** @param {Point} point */
export function takesKilo(point) {
  return ['W', 'Wh', 'VA', 'var', 'varh'].includes(point.unit ?? '');
}

/** @param {Point} point @param {boolean} value */
function truth(point, value) {
  if (point.measures === 'problem')
    return value ? 'Problem' : 'OK';
  return value ? 'On' : 'Off';
}

/**
 * @param {Point} point @param {Value} value
 * @param {boolean} brief Whether 3546 W may become 3.55 kW.
 * @returns {[text: string, unit: string]}
 */
export function quantity(point, value, brief = false) {
  const unit = point.unit ?? '';
  if (value === null)
    return [NO_VALUE, ''];
  if (typeof value === 'string')
    return [point.type === 'enum' ? words(value) : value, ''];
  if (typeof value === 'boolean')
    return [truth(point, value), ''];
  if (point.measures === 'time' && Math.abs(value) < 8.64e15)
    return [moment(value), ''];
  const size = Math.abs(value);
  if (brief && takesKilo(point) && size >= 1000)
    return [number(value / 1000, size < 1e4 ? 2 : Number(size < 1e6)), `k${unit}`];
  return [number(value, point.precision), unit];
}

/** @param {Point} point @param {Value} value @param {boolean} brief */
export function quantityText(point, value, brief = false) {
  return quantity(point, value, brief).join(' ').trim();
}

/**
 * What may be given, such as "0 to 100 %"; empty if anything may.
 * @param {Point | Field} limits
 */
export function range({min, max, unit}) {
  return min === undefined || max === undefined ? '' : `${number(min)} to ${number(max)} ${unit ?? ''}`.trim();
}

/**
 * Any JSON value, for a cell or a line.
 * @param {unknown} value @returns {string}
 */
export function anything(value) {
  if (value === null || value === undefined)
    return NO_VALUE;
  if (typeof value === 'boolean')
    return value ? 'Yes' : 'No';
  return typeof value === 'object' ? JSON.stringify(value) : String(value);
}
