// Starts the dashboard, and shows the page that the address names.
import {watch} from './changes.js';
import {devicePage} from './device.js';
import {diagnosticsPage} from './diagnostics.js';
import {el, fill} from './dom.js';
import {succession} from './lifetime.js';
import {OVERVIEW, deviceLink, place} from './links.js';
import {loginPage} from './login.js';
import {state} from './model.js';
import {overviewPage} from './overview.js';
import {openSheet} from './sheet.js';
import {shell} from './shell.js';
import {follow} from './stream.js';
import {nothing} from './widgets.js';

/**
 * A page is built again only when something in its `basis` is another.
 * @typedef {{title: string, basis: unknown[], build: (life: AbortSignal) => Child[]}} Page
 */

const forever = new AbortController().signal, nextPageLife = succession(forever), nextSheetLife = succession(forever);
const main = el('main', {tabindex: -1});
/** @type {Page | undefined} */
let shownPage;
/** @type {Point | undefined} */
let shownPoint;
let hasBeenLive = false, cameFromHere = false;

/** @returns {Page} */
function wantedPage() {
  const {page, device: id} = place(), device = state.devices.get(id);
  if (state.link === 'locked')
    return {title: 'Log in', basis: [], build: () => loginPage(follow)};
  if (!hasBeenLive)
    return {title: 'Connecting', basis: [], build: () => []};
  if (page === 'diagnostics')
    return {title: 'Diagnostics', basis: [], build: diagnosticsPage};
  if (page !== 'devices')
    return {title: 'Overview', basis: [...state.devices.values()], build: overviewPage};
  if (device)
    return {title: device.name, basis: [device], build: life => devicePage(life, device)};
  return {title: 'No such device', basis: [id], build: () => [nothing(`There is no device “${id}”`,
    'It appears here if it answers. ', el('a', {href: OVERVIEW}, 'See those there are.'))]};
}

/** @param {Page} page */
function showPage(page) {
  const isSame = page.title === shownPage?.title, basis = shownPage?.basis ?? [];
  if (isSame && page.basis.length === basis.length && page.basis.every((part, index) => part === basis[index]))
    return;
  const focused = document.activeElement?.id, isFirst = !main.children.length;
  shownPage = page;
  document.title = [page.title, state.status?.id, 'busbar'].filter(Boolean).join(' · ');
  fill(main, ...page.build(nextPageLife()));
  if (isSame) {
    document.getElementById(focused || 'none')?.focus({preventScroll: true});
  } else if (!isFirst) {
    scrollTo(0, 0);
    /** @type {HTMLElement} */ (main.querySelector('[autofocus]') ?? main).focus({preventScroll: true});
  }
}

/** A point's sheet has an address of its own, so that it can be linked to and a phone's Back closes it. */
function showSheet() {
  const device = state.link === 'locked' ? undefined : state.devices.get(place().device);
  const point = device?.points.get(place().point);
  if (point === shownPoint)
    return;
  shownPoint = point;
  const life = nextSheetLife();
  if (device && point)
    openSheet(life, device, point, () => cameFromHere ? history.back() : location.replace(deviceLink(device.id)));
}

function show() {
  hasBeenLive = hasBeenLive || state.link === 'live';
  showPage(wantedPage());
  showSheet();
}

document.body.append(shell(forever), main);
addEventListener('hashchange', ({oldURL}) => {
  cameFromHere = new URL(oldURL).hash.split('/').length < 4;
  show();
});
watch(forever, ['devices', 'link'], show);
follow();
