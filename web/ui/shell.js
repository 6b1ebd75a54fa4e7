// What surrounds every page: the name, the navigation, and the state of the connection.
import {watch} from './changes.js';
import {el, fill, setText} from './dom.js';
import {icon} from './icons.js';
import {DIAGNOSTICS, OVERVIEW, place} from './links.js';
import {logOut} from './login.js';
import {state} from './model.js';
import {recall} from './preferences.js';
import {switchTheme} from './theme.js';
import {badge, iconButton, notice} from './widgets.js';

/** @type {Record<Link, Parameters<typeof badge>>} */
const LINK_BADGES = {
  connecting: ['idle', 'Connecting'],
  live: ['good', 'Live'],
  lost: ['bad', 'No connection'],
  locked: ['idle', 'Locked'],
};

function navigation() {
  const overview = el('a', {href: OVERVIEW}, icon('overview'), 'Overview');
  const diagnostics = el('a', {href: DIAGNOSTICS}, icon('pulse'), 'Diagnostics');
  const mark = () => {
    const current = place().page === 'diagnostics' ? diagnostics : overview;
    for (const link of [overview, diagnostics])
      link.setAttribute('aria-current', String(link === current));
  };
  addEventListener('hashchange', mark);
  mark();
  return el('nav', {}, overview, diagnostics);
}

/** @param {AbortSignal} life */
export function shell(life) {
  const name = el('span', 'gateway'), link = el('span', 'link'), banner = el('div', {class: 'banner', role: 'alert'});
  const leave = iconButton('leave', 'Log out', logOut);
  watch(life, ['status'], () => setText(name, state.status?.id ?? ''));
  watch(life, ['link'], () => {
    document.body.dataset.link = state.link;
    leave.hidden = state.link === 'locked' || !recall('token');
    fill(link, badge(...LINK_BADGES[state.link]));
    fill(banner, state.link === 'lost' && notice('warning', el('strong', {}, 'No connection'), `: ${state.reason}. `,
      state.devices.size > 0 && 'These are the last values that came. ', 'Trying again…'));
  });
  return el('div', 'top', el('header', 'bar',
    el('a', {class: 'brand', href: OVERVIEW}, el('img', {src: 'ui/icon.svg', alt: ' '}), el('b', {}, 'busbar'), name),
    navigation(), link, iconButton('theme', 'Switch between light and dark', switchTheme), leave), banner);
}
