// Zooming with fingers, which uPlot leaves to its users. A drag across selects, as the mouse does, and a pinch stretches.
import type uPlot from "uplot";

/** A shorter drag is a tap. */
const leastDragPixels = 16;

interface Finger {
  readonly startPixel: number;
  /** The time that was under it when it came down. */
  readonly at: number;
  pixel: number;
}

export function zoomByTouch(plot: uPlot, zoom: (fromAt: number, toAt: number) => void): void {
  const { over } = plot;
  const fingers = new Map<number, Finger>();
  let hasPinched = false;
  const pixelOf = ({ clientX }: PointerEvent): number =>
    Math.min(over.clientWidth, Math.max(0, clientX - over.getBoundingClientRect().left));
  const select = (left: number, width: number): void =>
    plot.setSelect({ left, width, top: 0, height: over.clientHeight }, false);

  over.addEventListener("pointerdown", (event) => {
    if (event.pointerType !== "touch") return;
    const pixel = pixelOf(event);
    fingers.set(event.pointerId, { startPixel: pixel, pixel, at: plot.posToVal(pixel, "x") });
    hasPinched = fingers.size > 1;
    select(0, 0);
  });
  over.addEventListener("pointermove", (event) => {
    const finger = fingers.get(event.pointerId);
    if (!finger) return;
    finger.pixel = pixelOf(event);
    const [a, b] = fingers.values();
    if (!hasPinched) select(Math.min(finger.startPixel, finger.pixel), Math.abs(finger.pixel - finger.startPixel));
    if (!a || !b || Math.abs(a.pixel - b.pixel) < leastDragPixels) return;
    // Each finger keeps its time under it.
    const secondsPerPixel = (b.at - a.at) / (b.pixel - a.pixel);
    const fromAt = a.at - a.pixel * secondsPerPixel;
    if (secondsPerPixel > 0) zoom(fromAt, fromAt + over.clientWidth * secondsPerPixel);
  });
  // The browser cancels a finger that scrolls the page.
  for (const name of ["pointerup", "pointercancel"] as const) {
    over.addEventListener(name, ({ pointerId }) => {
      const finger = fingers.get(pointerId);
      if (!finger) return;
      fingers.delete(pointerId);
      select(0, 0);
      if (name === "pointercancel" || hasPinched || Math.abs(finger.pixel - finger.startPixel) < leastDragPixels)
        return;
      const at = plot.posToVal(finger.pixel, "x");
      zoom(Math.min(finger.at, at), Math.max(finger.at, at));
    });
  }
}
