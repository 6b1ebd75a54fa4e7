// Shows what an action returned: a list of objects as a table, an object as named values.
import {button, download, el} from './dom.js';
import {anything, moment, words} from './format.js';
import {icon} from './icons.js';
import {facts} from './widgets.js';

/** @typedef {{id: string, name: string, unit?: string}} Column */

/** @param {unknown} value @returns {value is Record<string, unknown>} */
function isObject(value) {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** @param {unknown} value @returns {value is Record<string, unknown>[]} */
function isTable(value) {
  return Array.isArray(value) && value.length > 0 && value.every(isObject);
}

/**
 * A spreadsheet would run text that starts like a formula.
 * @param {unknown} value
 */
function csvCell(value) {
  if (value === null || value === undefined || typeof value === 'number')
    return String(value ?? '');
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  return `"${text.replace(/^(?=\s*[=+\-@]|[\t\r\n])/, "'").replace(/"/g, '""')}"`;
}

/** @param {Column} column @param {unknown} value */
function cellText({id, unit}, value) {
  const isMoment = (id === 'time' || unit === 'ms') && typeof value === 'number' && value > 1e12 && value < 1e13;
  return isMoment ? moment(value) : anything(value);
}

/** @param {Record<string, unknown>[]} rows @param {Action} action */
function table(rows, action) {
  const keys = [...new Set(rows.flatMap(Object.keys))], described = action.results.filter(({id}) => keys.includes(id));
  /** @type {Column[]} */
  const columns = described.length ? described : keys.map(id => ({id, name: words(id)}));
  const titles = columns.map(({name, unit}) => unit ? `${name} (${unit})` : name);
  const kinds = columns.map(({id}) => rows.some(row => typeof row[id] === 'number') ? 'numeric' : '');
  const save = () => {
    const lines = [titles, ...rows.map(row => columns.map(({id}) => row[id]))].map(line => line.map(csvCell).join(','));
    download(`${action.id}.csv`, new Blob([`${lines.join('\r\n')}\r\n`], {type: 'text/csv'}));
  };
  return [
    el('div', {class: 'scroller', tabindex: 0, role: 'group', 'aria-label': action.name}, el('table', {},
      el('thead', {}, el('tr', {}, ...titles.map((title, index) => el('th', kinds[index], title)))),
      el('tbody', {}, ...rows.map(row => el('tr', {}, ...columns.map((column, index) =>
        el('td', kinds[index], cellText(column, row[column.id])))))))),
    button('quiet', save, icon('download'), 'CSV'),
  ];
}

/** @param {unknown} value @param {Action} action @returns {Child[]} */
export function resultView(value, action) {
  if (isTable(value))
    return table(value, action);
  if (!isObject(value))
    return value === undefined || value === null ? [] : [el('pre', {}, anything(value))];
  const members = Object.entries(value);
  /** @type {[string, Child][]} */
  const named = members.filter(([, member]) => !isTable(member)).map(([id, member]) => {
    const field = action.results.find(each => each.id === id) ?? {id, name: words(id), unit: undefined};
    const text = Array.isArray(member) && !member.length ? 'None' : cellText(field, member);
    return [field.name, field.unit && text === String(member) ? `${text} ${field.unit}` : text];
  });
  const tables = members.flatMap(([, member]) => isTable(member) ? table(member, action) : []);
  return [named.length > 0 && facts(named), ...tables];
}
