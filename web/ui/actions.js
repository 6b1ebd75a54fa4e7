// A form for each of a device's actions, made from its description.
import {runAction} from './api.js';
import {confirmed, outcomeLine} from './commands.js';
import {el, fill, form} from './dom.js';
import {anything, range, words} from './format.js';
import {resultView} from './results.js';
import {lockNotice} from './widgets.js';

/** @param {Field} field */
function inputFor(field) {
  const preset = field.default === undefined ? '' : field.type === 'json' ? JSON.stringify(field.default) :
    String(field.default);
  const choices = field.type === 'boolean' ? ['true', 'false'] : field.choices;
  const common = {name: field.id, required: field.required};
  if (choices)
    return el('select', common, !preset && el('option'), ...choices.map(value => el('option',
      {value, selected: value === preset}, field.type === 'boolean' ? anything(value === 'true') : words(value))));
  if (field.type === 'number' || field.type === 'integer')
    return el('input', {...common, type: 'number', value: preset, min: field.min, max: field.max,
      step: field.type === 'integer' ? 1 : 'any', placeholder: range({...field, unit: undefined})});
  return el('input', {...common, type: 'text', value: preset, autocapitalize: 'off', spellcheck: 'false',
    placeholder: field.type === 'json' && 'JSON'});
}

/**
 * @param {Field} field @param {HTMLInputElement | HTMLSelectElement} input
 * @returns {[string, unknown][]} Empty if it was left blank. Throws what is wrong with it.
 */
function argumentOf(field, input) {
  if (input.validity.badInput)
    throw new Error(`${field.name} must be a number.`);
  if (!input.value && field.required)
    throw new Error(`${field.name} is needed.`);
  if (!input.value)
    return [];
  if (field.type === 'text' || field.type === 'enum')
    return [[field.id, input.value]];
  try {
    return [[field.id, input.type === 'number' ? Number(input.value) : JSON.parse(input.value)]];
  } catch {
    throw new Error(`${field.name} must be JSON, such as [1, 2] or {"value": true}.`);
  }
}

/** @param {Device} device @param {Action} action @param {[string, unknown][]} given */
function mayRun(device, action, given) {
  const nameOf = (/** @type {string} */ id) => action.arguments.find(field => field.id === id)?.name;
  const detail = [action.help, ...given.map(([id, value]) => `${nameOf(id)}: ${anything(value)}`)].join('\n');
  return !action.risky || confirmed(`Run “${action.name}” on ${device.name}?`, detail, 'Run');
}

/** @param {Device} device @param {Action} action */
function actionCard(device, action) {
  const inputs = action.arguments.map(inputFor), outcome = outcomeLine(), result = el('div', 'result');
  const run = async () => {
    let given;
    try {
      given = action.arguments.flatMap((field, index) => argumentOf(field, inputs[index]));
    } catch (error) {
      outcome.say('failed', /** @type {Error} */ (error).message);
      return;
    }
    if (!await mayRun(device, action, given))
      return;
    fill(result);
    const done = await outcome.track(runAction(device, action, Object.fromEntries(given)));
    fill(result, ...resultView(done?.value, action));
  };
  const labels = action.arguments.map((field, index) => el('label', {},
    el('span', {}, field.name, field.unit && ` (${field.unit})`,
      !field.required && field.default === undefined && el('i', {}, ' optional')), inputs[index]));
  return el('section', {class: 'card action', 'data-action': action.id},
    el('div', {}, el('h3', {}, action.name), el('p', 'hint', action.help)),
    action.permitted ? form('arguments', () => outcome.isPending() || run(), ...labels,
      el('button', {class: action.risky ? 'risky' : 'primary', 'aria-label': `Run ${action.name}`},
        action.risky ? 'Run…' : 'Run')) : lockNotice(device, action.access, 'run this'),
    outcome.element, result);
}

/** @param {Device} device */
export function actionList(device) {
  const rank = (/** @type {Action} */ action) => action.permitted ? Number(action.role === 'detail') : 2;
  const actions = Object.values(device.actions).sort((a, b) => rank(a) - rank(b));
  return el('div', 'stack', ...actions.map(action => actionCard(device, action)));
}
