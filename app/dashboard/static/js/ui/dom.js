// Builds elements. Strings only ever become text nodes, so no one's text is read as HTML.

/** Lists are flattened, and null, undefined, false and "" are left out. */
const nodes = (children) => children.flat(Infinity).filter((child) => child || child === 0);

export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.replace(/^on/, ""), value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...nodes(children));
  return element;
}

export const fill = (element, ...children) => element.replaceChildren(...nodes(children));
export const link = (href, ...children) => el("a", { href }, children);

/** Like `fill`, but the control that had the focus gets it back. */
export function replaceKeepingFocus(element, content) {
  const identity = (control) => `${control.tagName} ${control.name || control.textContent}`;
  const focused = element.contains(document.activeElement) && identity(document.activeElement);
  fill(element, content);
  const controls = [...element.querySelectorAll("a, button, input, select, summary")];
  controls.find((control) => identity(control) === focused)?.focus({ preventScroll: true });
}
