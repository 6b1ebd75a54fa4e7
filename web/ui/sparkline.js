// A small picture of a number's last day: its history, continued by the values that come.
import {watch} from './changes.js';
import {svg} from './dom.js';
import {DAY} from './format.js';
import {onEnd} from './lifetime.js';
import {now, state} from './model.js';
import {heightOf, lineOf, readPast} from './past.js';
import {toneOf} from './theme.js';

const WIDTH = 100, HEIGHT = 30, MARGIN = 2;

/** One request at a time, so that a page of sparklines never keeps a command waiting for a connection. */
let queue = Promise.resolve();

/** @param {Vertex[]} vertices @returns {[line: string, area: string]} */
function pathsOf(vertices) {
  const heights = vertices.map(vertex => vertex.y).filter(Number.isFinite);
  const low = Math.min(...heights), rise = Math.max(...heights) - low;
  const start = vertices[0].x, span = vertices[vertices.length - 1].x - start || 1;
  /** @type {Vertex[][]} */
  const runs = [[]];
  for (const {x, y} of vertices) {
    const share = rise ? (y - low) / rise : 0.5;
    if (Number.isNaN(y))
      runs.push([]);
    else
      runs[runs.length - 1].push({x: (x - start) / span * WIDTH, y: HEIGHT - MARGIN - share * (HEIGHT - 2 * MARGIN)});
  }
  const drawn = runs.filter(run => run.length > 1);
  const lines = drawn.map(run => `M${run.map(({x, y}) => `${x.toFixed(1)} ${y.toFixed(1)}`).join('L')}`);
  return [lines.join(''), lines.map((line, index) => `${line}V${HEIGHT}H${drawn[index][0].x.toFixed(1)}Z`).join('')];
}

/**
 * Adds the present, which replaces the last vertex unless that is far enough on to be seen.
 * @param {Vertex[]} vertices @param {Vertex} present
 */
function extend(vertices, present) {
  while (vertices.length && vertices[0].x < present.x - DAY)
    vertices.shift();
  while (vertices.length && vertices[vertices.length - 1].x > present.x) // the clock was set back
    vertices.pop();
  const [before, last] = vertices.slice(-2);
  const isGap = (/** @type {Vertex} */ vertex) => Number.isNaN(vertex.y);
  if (last && isGap(before) === isGap(last) && isGap(last) === isGap(present) &&
      last.x - before.x < (present.x - vertices[0].x) / WIDTH)
    vertices.pop();
  vertices.push(present);
}

/** @param {AbortSignal} life @param {Point} point @param {(past: Past) => void} [loaded] */
export function sparkline(life, point, loaded) {
  const area = svg('path', 'area'), line = svg('path', 'line');
  const element = svg('svg', {class: `sparkline tone-${toneOf(point)}`, viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
    preserveAspectRatio: 'none', 'aria-hidden': 'true'}, area, line);
  /** @type {Vertex[]} */
  let vertices = [];
  let seen = false;

  const draw = () => {
    extend(vertices, {x: now(), y: point.quality === 'good' && state.link === 'live' ? heightOf(point.value) : NaN});
    const [stroke, shape] = pathsOf(vertices);
    line.setAttribute('d', stroke);
    area.setAttribute('d', shape);
  };
  const load = async () => {
    // With no history, the values that come still make a line.
    const past = life.aborted ? null : await readPast(point, now() - DAY, now(), '30min').catch(() => null);
    if (!past?.samples.length)
      return;
    vertices = lineOf(past, sample => heightOf(sample.value), true);
    draw();
    loaded?.(past);
  };
  const loadSoon = () => {
    if (seen && state.link === 'live')
      queue = queue.then(load);
  };
  const observer = new IntersectionObserver(entries => {
    if (seen || !entries.some(entry => entry.isIntersecting))
      return;
    seen = true;
    loadSoon();
  }, {rootMargin: '300px'});
  observer.observe(element);
  onEnd(life, () => observer.disconnect());
  watch(life, [point, 'link', 'status'], draw); // the status comes regularly, and carries a steady value's line on
  watch(life, ['link'], loadSoon);
  return element;
}
