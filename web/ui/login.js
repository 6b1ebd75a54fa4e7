// Asks for the gateway's token, and keeps it once it has been accepted.
import {read, reasonOf} from './api.js';
import {el, form, setText} from './dom.js';
import {capitalised} from './format.js';
import {icon} from './icons.js';
import {remember} from './preferences.js';

/** @param {() => void} accepted */
export function loginPage(accepted) {
  const input = el('input', {type: 'password', id: 'token', autocomplete: 'current-password', autofocus: true});
  const complaint = el('p', {class: 'outcome', role: 'alert', 'data-stage': 'failed'});
  const enter = el('button', 'primary', 'Log in');
  const submit = () => {
    if (!input.value.trim())
      return;
    enter.disabled = true;
    remember('token', input.value.trim());
    read('status').then(accepted, error => {
      remember('token', '');
      setText(complaint, `${capitalised(reasonOf(error))}.`);
      enter.disabled = false;
      input.select();
    });
  };
  return [form('card login', submit, el('span', 'emblem', icon('lock')), el('h1', {}, 'This gateway needs its token'),
    el('p', 'hint', 'It is ', el('code', {}, 'http.token'), ' in the configuration, or else the file ',
      el('code', {}, 'token'), ' in the data folder. This browser will remember it.'),
    el('label', {}, el('span', {}, 'Token'), input), complaint, enter)];
}

export function logOut() {
  remember('token', '');
  location.reload();
}
