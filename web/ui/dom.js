// Builds elements. A string always becomes a text node, so nothing from a device can become markup.

/**
 * @template {Element} E
 * @param {E} element
 * @param {string | Attributes} attributes A string is the class. False, null and undefined leave an attribute out.
 * @param {Child[]} children
 */
function dress(element, attributes, children) {
  for (const [name, value] of Object.entries(typeof attributes === 'string' ? {class: attributes} : attributes))
    if (value || value === 0)
      element.setAttribute(name, value === true ? '' : String(value));
  fill(element, ...children);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {string | Attributes} attributes @param {Child[]} children
 */
export function el(tag, attributes = {}, ...children) {
  return dress(document.createElement(tag), attributes, children);
}

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag @param {string | Attributes} attributes @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return dress(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

/** @param {string | Attributes} attributes @param {() => unknown} press @param {Child[]} children */
export function button(attributes, press, ...children) {
  const element = el('button', attributes, ...children);
  element.type = 'button';
  element.addEventListener('click', press);
  return element;
}

/** @param {string | Attributes} attributes @param {() => unknown} submit @param {Child[]} children */
export function form(attributes, submit, ...children) {
  const element = el('form', attributes, ...children);
  element.noValidate = true; // the gateway knows the rules, and its refusals say more than the browser's
  element.addEventListener('submit', event => {
    event.preventDefault();
    submit();
  });
  return element;
}

/**
 * Replaces an element's children.
 * @param {Element} element @param {Child[]} children
 */
export function fill(element, ...children) {
  element.replaceChildren(.../** @type {(Node | string)[]} */ (children.filter(Boolean)));
}

/** @param {Node} node @param {string} text */
export function setText(node, text) {
  if (node.textContent !== text)
    node.textContent = text;
}

/**
 * Like fill, but keeps the nodes that are alike, and so the focus and the selection. Not for nodes with listeners.
 * @param {Element} element @param {Child[]} children
 */
export function patch(element, ...children) {
  patchChildren(element, el('div', {}, ...children));
}

/** @param {Element} old @param {Element} fresh */
function patchChildren(old, fresh) {
  const wanted = [...fresh.childNodes];
  wanted.forEach((node, index) => {
    const present = old.childNodes[index];
    if (!present)
      old.append(node);
    else if (!present.cloneNode().isEqualNode(node.cloneNode()))
      present.replaceWith(node);
    else if (present instanceof Element && node instanceof Element)
      patchChildren(present, node);
  });
  while (old.childNodes.length > wanted.length)
    old.childNodes[wanted.length].remove();
}

/**
 * Offers a file to save.
 * @param {string} name @param {Blob} content
 */
export function download(name, content) {
  const href = URL.createObjectURL(content);
  el('a', {href, download: name}).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
