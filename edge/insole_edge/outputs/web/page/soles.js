// The drawing of both soles, with a circle for each sensor.

export const FEET = ["left", "right"];

// A right sole from above, 100 long with the toes at the top.
const SOLE = "M24 104C10 104 7 94 8 80S7 56 4 40 3-6 18-6C32-6 44 12 44 32S39 62 40 80 37 104 24 104Z";

function shape(name, attributes, parent) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  return parent.appendChild(made);
}

/** Returns the circles, the left foot's first. */
export function drawSoles(svg, positions, numbered = false) {
  if (svg.dataset.layout !== JSON.stringify(positions)) {
    svg.dataset.layout = JSON.stringify(positions);
    svg.replaceChildren();
    const r = Math.min(5, 16 / Math.sqrt(positions.length));
    for (const foot of FEET) {
      const mirror = foot === "left" ? -1 : 1, group = shape("g", { class: foot }, svg);
      shape("path", { d: SOLE, transform: `scale(${mirror} 1)` }, group);
      positions.forEach(([across, along], index) => {
        const x = mirror * (6 + 36 * across), y = 100 - 100 * along;
        shape("circle", { cx: x, cy: y, r, "fill-opacity": 0 }, group);
        if (numbered) shape("text", { x, y, "font-size": r }, group).textContent = index + 1;
      });
    }
  }
  return svg.querySelectorAll("circle");
}
