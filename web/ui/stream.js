// Keeps the model fed: the event stream, opened again whenever it fails, and the gateway's status. The stream is read
// with fetch, because EventSource cannot send the token in a header.
import {Refusal, read, reasonOf, request} from './api.js';
import {repeat, sleep, visible} from './lifetime.js';
import {setLink, setStatus, state, takers} from './model.js';

/** The gateway sends something every five seconds at least. */
const SILENCE_MILLISECONDS = 12000;
const RETRY_MILLISECONDS = 1500;
const STATUS_MILLISECONDS = 2500;
/** A browser allows six connections to a host, so a tab that stays hidden gives its own up. */
const HIDDEN_MILLISECONDS = 30000;

/** @returns {(text: string) => void} Takes the stream in pieces of any size. */
function parser() {
  let unfinished = '', name = '';
  return text => {
    const lines = text.split('\n');
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() ?? '';
    for (const line of lines) {
      if (line.startsWith('event: '))
        name = line.slice('event: '.length);
      else if (line.startsWith('data: '))
        takers[name]?.(JSON.parse(line.slice('data: '.length)));
    }
  };
}

/** Returns when the stream ends or the page has long been hidden, and throws when it fails or falls silent. */
async function listen() {
  const connection = new AbortController(), decoder = new TextDecoder(), parse = parser();
  const giveUpLater = () => setTimeout(() => connection.abort(), SILENCE_MILLISECONDS);
  let watchdog = giveUpLater(), seen = performance.now();
  // A page that was left is kept for the Back button, and would keep its connection too.
  addEventListener('pagehide', () => connection.abort(), {signal: connection.signal});
  try {
    setStatus(await (await request('status', {signal: connection.signal})).json());
    const reader = (await request('events', {signal: connection.signal})).body?.getReader();
    // Ending the read must not rest on the abort reaching a response that nothing refers to any more.
    connection.signal.addEventListener('abort', () => reader?.cancel().catch(() => undefined));
    while (reader && (!document.hidden || performance.now() - seen < HIDDEN_MILLISECONDS)) {
      const {done, value} = await reader.read();
      if (done)
        return;
      clearTimeout(watchdog);
      watchdog = giveUpLater();
      parse(decoder.decode(value, {stream: true}));
      if (!document.hidden)
        seen = performance.now();
    }
  } finally {
    clearTimeout(watchdog);
    connection.abort();
  }
}

async function refreshStatus() {
  if (state.link === 'live')
    await read('status').then(setStatus, () => undefined); // the stream will show what is wrong
}

/** Follows the gateway until it asks for a token. */
export async function follow() {
  const following = new AbortController();
  repeat(following.signal, STATUS_MILLISECONDS, refreshStatus);
  for (;;) {
    const error = await listen().catch(thrown => thrown);
    if (error instanceof Refusal && error.status === 401) {
      following.abort();
      setLink('locked');
      return;
    }
    if (document.hidden)
      setLink('connecting');
    else
      setLink('lost', reasonOf(error));
    await sleep(RETRY_MILLISECONDS);
    await visible();
  }
}
