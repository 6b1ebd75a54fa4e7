// The control that fits a writable point. It shows what the device holds, never what was merely asked for.
import {setPoint} from './api.js';
import {watch} from './changes.js';
import {confirmed} from './commands.js';
import {button, el, form} from './dom.js';
import {NO_VALUE, quantityText, range, words} from './format.js';
import {showQuality} from './widgets.js';

/** @typedef {import('./commands.js').Outcome} Outcome */

/** @param {Point} point @param {Value} value @param {Outcome} outcome @param {string} subject */
export async function write(point, value, outcome, subject = '') {
  if (outcome.isPending())
    return null;
  const question = `Set ${point.name} to ${quantityText(point, value)}?`;
  if (point.access === 'maintenance' &&
      !await confirmed(question, 'This is a maintenance setting: a wrong value can harm the device.', 'Set'))
    return null;
  return outcome.track(setPoint(point, value), subject);
}

/**
 * With the state unknown there is no opposite to switch to, so both are offered.
 * @param {AbortSignal} life @param {Point} point @param {Outcome} outcome
 */
function toggle(life, point, outcome) {
  const lever = button({class: 'switch', role: 'switch', 'aria-label': point.name},
    () => write(point, !point.value, outcome));
  const both = el('div', {class: 'segments', role: 'group', 'aria-label': point.name},
    ...[false, true].map(value => button({}, () => write(point, value, outcome), value ? 'On' : 'Off')));
  watch(life, [point], () => {
    lever.setAttribute('aria-checked', String(point.value === true));
    lever.hidden = point.value === null;
    both.hidden = !lever.hidden;
    showQuality(lever, point);
  });
  return el('div', 'control', lever, both);
}

/** @param {Point} point */
function inputFor(point) {
  const label = {'aria-label': point.name};
  if (point.choices)
    return el('select', label, el('option', {hidden: true, disabled: true}),
      ...point.choices.map(value => el('option', {value}, words(value))));
  if (point.type === 'number')
    return el('input', {...label, type: 'number', min: point.min, max: point.max, placeholder: NO_VALUE,
      step: point.step ?? (point.precision === undefined ? 'any' : 1 / 10 ** point.precision)});
  return el('input', {...label, type: point.measures === 'colour' ? 'color' : 'text'});
}

/** @param {Point} point */
function inputText({value, precision, measures}) {
  if (typeof value === 'number' && precision !== undefined)
    return value.toFixed(precision);
  return String(value ?? (measures === 'colour' ? '#000000' : ''));
}

/**
 * Nothing is sent until Set or Enter is pressed, and what comes from the device never overwrites an edit.
 * @param {AbortSignal} life @param {Point} point @param {Outcome} outcome
 */
function editor(life, point, outcome) {
  const input = inputFor(point), set = el('button', {class: 'primary', hidden: true}, 'Set');
  const draw = () => {
    if (set.hidden && input.value !== inputText(point))
      input.value = inputText(point);
    showQuality(input, point);
  };
  const endEdit = () => {
    if (document.activeElement === set)
      input.focus();
    set.hidden = true;
    draw();
  };
  const element = form('control', async () => {
    const text = input.value;
    if (point.type === 'number' && !text)
      outcome.say('failed', 'Type a number.');
    else if (await write(point, point.type === 'number' ? Number(text) : text, outcome) && input.value === text)
      endEdit();
  }, el('span', 'field', input, point.unit && el('span', 'unit', point.unit)), set);

  input.addEventListener('input', () => {
    set.hidden = false;
    if (!outcome.isPending())
      outcome.say('', [`Now ${quantityText(point, point.value)}`, range(point)].filter(Boolean).join(' · '));
  });
  element.addEventListener('keydown', event => {
    if (event.key !== 'Escape' || set.hidden || outcome.isPending())
      return;
    event.preventDefault();
    outcome.say('', '');
    endEdit();
  });
  watch(life, [point], draw);
  return element;
}

/** @param {AbortSignal} life @param {Point} point @param {Outcome} outcome */
export function control(life, point, outcome) {
  return point.type === 'boolean' ? toggle(life, point, outcome) : editor(life, point, outcome);
}
