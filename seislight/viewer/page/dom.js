// Small helpers for the page. Text is only ever set as text, since names come from users' files.

export function byId(id) {
  return document.getElementById(id);
}

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Text that has not changed is left alone, so that a selection in it survives.
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

const themeColours = new Map();

export function themeColour(name) {
  if (!themeColours.has(name)) {
    themeColours.set(name, getComputedStyle(document.body).getPropertyValue(`--${name}`));
  }
  return themeColours.get(name);
}

// An empty canvas, as sharp as the screen, to be drawn on in CSS pixels.
export function blankContext(canvas) {
  const ratio = window.devicePixelRatio;
  canvas.width = Math.round(canvas.clientWidth * ratio);
  canvas.height = Math.round(canvas.clientHeight * ratio);
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  context.font = "12px system-ui, sans-serif";
  return context;
}
