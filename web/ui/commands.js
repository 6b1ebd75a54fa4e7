// The course of a command as a person sees it: a question if it is risky, the wait, and then what came of it.
import {Refusal} from './api.js';
import {button, el, setText} from './dom.js';
import {icon} from './icons.js';

const SUCCESS_MILLISECONDS = 5000;
const SUCCESSES = {confirmed: 'Confirmed', sent: 'Sent; the device cannot confirm it'};

/** @param {string} question @param {string} detail @param {string} verb @returns {Promise<boolean>} */
export function confirmed(question, detail, verb) {
  /** @type {HTMLDialogElement} */
  const dialog = el('dialog', {class: 'question', role: 'alertdialog', 'aria-label': question},
    el('span', 'emblem', icon('warning')), el('h2', {}, question), el('p', {}, detail),
    el('footer', {}, button({autofocus: true}, () => dialog.close(), 'Cancel'),
      button('danger', () => dialog.close('yes'), verb)));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise(resolve => dialog.addEventListener('close', () => {
    dialog.remove();
    resolve(dialog.returnValue === 'yes');
  }));
}

/** @param {unknown} error */
function failureText(error) {
  return error instanceof Refusal ? `Failed: ${error.message}` :
    'The connection was lost before the result came. Check the device before you try again.';
}

/** A line that shows how a command is going. A failure stays until the next command. */
export function outcomeLine() {
  const element = el('p', {class: 'outcome', role: 'status'});
  let fading = 0;
  /** @param {string} stage @param {string} text */
  const say = (stage, text) => {
    clearTimeout(fading);
    element.dataset.stage = stage;
    setText(element, text);
  };
  return {
    element,
    say,
    isPending: () => element.dataset.stage === 'pending',
    /** @param {Promise<Result>} command @param {string} subject @returns {Promise<Result | null>} Null on failure. */
    async track(command, subject = '') {
      const prefix = subject && `${subject}: `;
      say('pending', `${prefix}Waiting for the device…`);
      try {
        const result = await command;
        say(result.status, prefix + SUCCESSES[result.status]);
        fading = setTimeout(() => say('', ''), SUCCESS_MILLISECONDS);
        return result;
      } catch (error) {
        say('failed', prefix + failureText(error));
        return null;
      }
    },
  };
}

/** @typedef {ReturnType<typeof outcomeLine>} Outcome */
