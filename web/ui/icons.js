// Line drawings on a grid of 24 by 24.
import {svg} from './dom.js';

const PATHS = {
  solar: 'M8 12a4 4 0 1 0 8 0a4 4 0 1 0-8 0M12 2.5v2M12 19.5v2M2.5 12h2M19.5 12h2M5.3 5.3l1.4 1.4M17.3 17.3l1.4 1.4' +
    'M5.3 18.7l1.4-1.4M17.3 6.7l1.4-1.4',
  battery: 'M4.5 7h12a2 2 0 0 1 2 2v6a2 2 0 0 1-2 2h-12a2 2 0 0 1-2-2V9a2 2 0 0 1 2-2M21.5 10.5v3M6.5 10.5v3M10 10.5v3',
  grid: 'M6.5 21.5l5.5-19l5.5 19M6 7.5h12M4 12.5h16M9.1 12.5l7.6 6.5M14.9 12.5L7.3 19',
  load: 'M3 11.5L12 3.5l9 8M5.5 9.5v11h13v-11M10 20.5v-6h4v6',
  plain: 'M8 6h8a2 2 0 0 1 2 2v8a2 2 0 0 1-2 2H8a2 2 0 0 1-2-2V8a2 2 0 0 1 2-2M10 3v3M14 3v3M10 18v3M14 18v3M3 10h3' +
    'M3 14h3M18 10h3M18 14h3',
  light: 'M9 17.5v-1.7a6.3 6.3 0 1 1 6 0v1.7zM10 21h4',
  lights: 'M4 7a3 3 0 1 0 6 0a3 3 0 1 0-6 0M14 7a3 3 0 1 0 6 0a3 3 0 1 0-6 0M4 17a3 3 0 1 0 6 0a3 3 0 1 0-6 0' +
    'M14 17a3 3 0 1 0 6 0a3 3 0 1 0-6 0',
  temperature: 'M9.8 13.7V5.2a2.2 2.2 0 0 1 4.4 0v8.5a4.2 4.2 0 1 1-4.4 0M12 17.2v.1',
  overview: 'M4 4h6.5v6.5H4zM13.5 4H20v6.5h-6.5zM4 13.5h6.5V20H4zM13.5 13.5H20V20h-6.5z',
  pulse: 'M2.5 12h4l3-7.5l5 15l3-7.5h4',
  theme: 'M20 14.5A8.5 8.5 0 0 1 9.5 4A8.5 8.5 0 1 0 20 14.5',
  leave: 'M10 4H5v16h5M15 8l4 4l-4 4M19 12H9.5',
  warning: 'M12 3.5L2.5 20h19zM12 10v4.5M12 17.2v.1',
  lock: 'M5.5 11h13v9.5h-13zM8 11V7.5a4 4 0 0 1 8 0V11',
  search: 'M4 10.5a6.5 6.5 0 1 0 13 0a6.5 6.5 0 1 0-13 0M15.5 15.5l5 5',
  download: 'M12 4v11M7.5 10.5L12 15l4.5-4.5M5 19.5h14',
  copy: 'M9 9h11v11H9zM5.5 15H4V4h11v1.5',
  tick: 'M5 12.5l4.5 4.5L19 7.5',
  close: 'M6 6l12 12M18 6L6 18',
  left: 'M14.5 6l-6 6l6 6',
  right: 'M9.5 6l6 6l-6 6',
};

/** @param {string} name @param {Attributes} placing */
export function icon(name, placing = {}) {
  const d = PATHS[/** @type {keyof PATHS} */ (name)];
  return svg('svg', {class: 'icon', viewBox: '0 0 24 24', 'aria-hidden': 'true', ...placing}, svg('path', {d}));
}
