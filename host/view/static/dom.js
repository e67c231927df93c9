// Helpers for the document. Text only ever goes in as text, so a name cannot become markup.

export const byId = id => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Leave text that has not changed alone, so that it stays selected and is not read out again. */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** Canvas pixels for each CSS pixel. A third would double the drawing, and could not be seen. */
export const pixelRatio = () => Math.min(devicePixelRatio, 2);

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
