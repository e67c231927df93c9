// Turns a mouse's, a trackpad's and fingers' movements on an element into taps, pans and zooms.

const TAP_SLOP_PX = 8;
const WHEEL_PX_PER_DOUBLING = 250, PINCH_PX_PER_DOUBLING = 60, PX_PER_LINE = 30;

/**
 * Calls `onTap(event)`, `onPan(right, down)` and `onZoom(factor, point)`, in CSS pixels. `onZoom`
 * returns whether it changed anything. A wheel that does not zoom scrolls the `scroller` as usual.
 */
export function watchGestures(target, scroller, {onTap, onPan, onZoom}) {
  const pointers = new Map();
  let travelled = 0;

  target.onpointerdown = event => {
    if (event.button !== 0) return;
    target.setPointerCapture(event.pointerId);
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, event);
  };
  target.onpointermove = event => {
    if (!pointers.has(event.pointerId)) return;
    const before = measure(pointers);
    const after = measure(pointers.set(event.pointerId, event));
    const right = after.clientX - before.clientX, down = after.clientY - before.clientY;
    travelled += Math.hypot(right, down);
    if (before.spread && after.spread) onZoom(after.spread / before.spread, before);
    onPan(right, down);
  };
  target.onpointerup = target.onpointercancel = event => pointers.delete(event.pointerId);
  target.onclick = event => {
    if (travelled < TAP_SLOP_PX) onTap(event);
  };

  // A browser reports a pinch on a trackpad as the wheel with Ctrl held.
  target.addEventListener("wheel", event => {
    if (scroller.scrollTop > 0 && !event.ctrlKey) return;
    const distance = event.deltaY * (event.deltaMode ? PX_PER_LINE : 1);
    const doublings = -distance / (event.ctrlKey ? PINCH_PX_PER_DOUBLING : WHEEL_PX_PER_DOUBLING);
    if (onZoom(2 ** doublings, event) || event.ctrlKey) event.preventDefault();
  }, {passive: false});
}

/** Return the point between the first two pointers, and their distance apart. */
function measure(pointers) {
  const [a, b = a] = pointers.values();
  return {
    clientX: (a.clientX + b.clientX) / 2,
    clientY: (a.clientY + b.clientY) / 2,
    spread: Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY),
  };
}
