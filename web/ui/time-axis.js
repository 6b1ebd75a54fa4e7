// Where the marks on a time axis go: on round local times.
import {DAY, HOUR, MINUTE, clock, day, month} from './format.js';

const MONTH = 30 * DAY;
const INTERVALS = [
  ...[5, 10, 15, 30].map(count => count * MINUTE),
  ...[1, 2, 3, 6, 12].map(count => count * HOUR),
  ...[1, 2, 5, 10].map(count => count * DAY),
  ...[1, 2, 3, 6].map(count => count * MONTH),
];

/**
 * Counts by the calendar, since days and months differ in length.
 * @param {Date} start @param {number} interval @param {number} count
 */
function nthMark(start, interval, count) {
  const [year, itsMonth, itsDay] = [start.getFullYear(), start.getMonth(), start.getDate()];
  if (interval >= MONTH)
    return new Date(year, count * interval / MONTH).getTime();
  return new Date(year, itsMonth, itsDay, 0, count * interval / MINUTE).getTime();
}

/** @param {number} from @param {number} to @param {number} most @returns {Map<number, string>} Labels by time. */
export function timeMarks(from, to, most) {
  const interval = INTERVALS.find(each => (to - from) / each <= most) ?? 12 * MONTH;
  const marks = new Map();
  for (let count = 0, time; (time = nthMark(new Date(from), interval, count)) <= to; count++) {
    const isMidnight = new Date(time).setHours(0, 0, 0, 0) === time;
    if (time >= from)
      marks.set(time, interval >= MONTH ? month(time) : isMidnight ? day(time) : clock(time));
  }
  return marks;
}
