// Fetches a point's history, and turns it into lines.
import {pathOf, read} from './api.js';

/** @param {Point} point @param {number} from @param {number} to */
export function historyPath(point, from, to) {
  return `${pathOf(point)}/history?from=${Math.max(0, Math.round(from))}&to=${Math.max(1, Math.round(to))}`;
}

/**
 * @param {Point} point @param {number} from @param {number} to
 * @param {string} [step] Such as "5min"; the finest that the gateway will give, if left out.
 * @returns {Promise<Past>}
 */
export function readPast(point, from, to, step) {
  return read(historyPath(point, from, to) + (step ? `&step=${step}` : ''));
}

/**
 * A value holds until the next sample, so the line runs level up to a gap, a change or the end, and never across.
 * @param {Past} past
 * @param {(sample: Sample) => number} height NaN for a gap.
 * @param {boolean} sloped Whether neighbouring means are joined by a slope rather than a step.
 * @returns {Vertex[]}
 */
export function lineOf({samples, step, from, to}, height, sloped) {
  return samples.flatMap((sample, index) => {
    const x = Math.max(sample.time, from), y = height(sample), next = samples[index + 1];
    const slopes = sloped && next && !Number.isNaN(height(next));
    const until = (next?.time ?? to) - (slopes ? step : 0);
    return until > x && !Number.isNaN(y) ? [{x, y}, {x: until, y}] : [{x, y}];
  });
}

/** @param {Value | undefined} value */
export function heightOf(value) {
  return value === null || value === undefined ? NaN : Number(value);
}

/** @param {Past} past @param {number} time @returns {Value} */
export function valueAt({samples}, time) {
  const after = samples.findIndex(sample => sample.time > time);
  return samples[(after < 0 ? samples.length : after) - 1]?.value ?? null;
}
