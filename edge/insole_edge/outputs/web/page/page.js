"use strict";
// Names come from users, so all text goes in through textContent.

const FEET = ["left", "right"];
const POLL_MS = 80, RETRY_MS = 1000, TIMEOUT_MS = 3000, STALE_S = 5;
const RECENT_STEPS = 3;
const NOBODY = { state: "unknown", steps: [], threshold: null, lease_s: null };
// A right sole from above, 100 long with the toes at the top.
const SOLE = "M24 104C10 104 7 94 8 80S7 56 4 40 3-6 18-6C32-6 44 12 44 32S39 62 40 80 37 104 24 104Z";
const find = (selector, within = document) => within.querySelector(selector);

// Characters that show nothing, as in visible_text.py. Some scripts and emoji need a joiner or a selector.
const HIDDEN = new RegExp([
  /(?<![\u0600-\u18af\p{So}\p{Sk}\ufe0f])[\u200c\u200d]/u,
  /(?<![\p{So}\p{Sk}\p{Ideographic}\u1820-\u18aa])\p{VS}/u,
  /(?![ \u3000\u200c\u200d\p{VS}])[\p{DI}\p{Cc}\p{Cf}\p{Z}\u2800]/u,
].map((each) => each.source).join("|"), "gu");

function visible(name) {
  return name.replace(HIDDEN, (each) => `<U+${each.codePointAt(0).toString(16).toUpperCase().padStart(4, "0")}>`);
}

function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function shape(name, attributes, parent) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  return parent.appendChild(element);
}

function verdict(decision) {
  if (decision.state === "accepted") return `✓ ${visible(decision.user)}`;
  return decision.state === "rejected" ? "✗ Not enrolled" : "Unknown";
}

function showWho(section, pair) {
  const scores = pair.steps
    .filter((step) => step.score !== null && step.end <= pair.now_s && step.end > pair.now_s - pair.span_s)
    .slice(-RECENT_STEPS).map((step) => step.score);
  const score = scores.reduce((sum, each) => sum + each, 0) / scores.length;
  // The gateway may freeze while a request is under way, so the page ends an acceptance by itself.
  clearTimeout(section.lease);
  if (pair.lease_s) section.lease = setTimeout(() => showWho(section, { ...pair, ...NOBODY }), 1000 * pair.lease_s);
  section.className = `who ${pair.state}`;
  say(find(".name", section), `Wearer of ${visible(pair.pair ?? "these insoles")}`);
  say(find(".verdict", section), verdict(pair));
  find(".score", section).style.width = `${100 * Math.max(score || 0, 0)}%`;
  find(".threshold", section).style.left = `${100 * (pair.threshold ?? 0)}%`;
  const known = scores.length && pair.threshold !== null;
  const sureness = known
    ? `The last steps score ${score.toFixed(2)}; ${pair.threshold.toFixed(2)} is needed`
    : "No steps have been scored lately";
  say(find(".sureness", section), pair.problem ?? sureness);
}

function drawSoles(svg, positions, numbered = false) {
  if (svg.dataset.layout === JSON.stringify(positions)) return;
  svg.dataset.layout = JSON.stringify(positions);
  svg.replaceChildren();
  const r = Math.min(5, 16 / Math.sqrt(positions.length));
  for (const foot of FEET) {
    const mirror = foot === "left" ? -1 : 1, group = shape("g", { class: foot }, svg);
    shape("path", { d: SOLE, transform: `scale(${mirror} 1)` }, group);
    positions.forEach(([across, along], index) => {
      const x = mirror * (6 + 36 * across), y = 100 - 100 * along;
      shape("circle", { cx: x, cy: y, r }, group);
      if (numbered) shape("text", { x, y, "font-size": r }, group).textContent = index + 1;
    });
  }
}

function showFeet(section, pair) {
  const svg = find("svg", section);
  drawSoles(svg, pair.positions);
  const pressures = pair.pressures.flat();
  svg.querySelectorAll("circle").forEach((circle, index) => {
    circle.setAttribute("fill-opacity", Math.sqrt(Math.max(pressures[index], 0) / 100));
  });
  section.querySelectorAll(".links p").forEach((text, index) => {
    say(text, `${FEET[index]}\n${describeLink(pair, FEET[index])}`);
  });
}

function describeLink(pair, foot) {
  if (!pair.links) return "from a file";
  const link = pair.links.find((each) => each.connected && each.feet.includes(foot));
  if (!link && !pair.delivering_feet.length) return "not connected";
  if (!link) return `${pair.missing_feet.includes(foot) ? "missing" : "no insole"}\nusing the ${pair.delivering_feet[0]} foot`;
  const loss = `${(100 * link.lost / (link.lost + link.packets || 1)).toFixed(1)} % lost`;
  return link.battery_percent === null ? loss : `battery ${link.battery_percent} %\n${loss}`;
}

function showSteps(canvas, pair) {
  const width = canvas.clientWidth, height = canvas.clientHeight, top = 22;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d"), style = getComputedStyle(canvas);
  const colour = (name) => style.getPropertyValue(`--${name}`);
  const x = (time) => width * (1 - (pair.now_s - time) / pair.span_s);
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.textAlign = "center";
  for (const step of pair.steps) {
    const start = x(step.t), span = x(step.end) - start;
    pen.fillStyle = colour("ground");
    if (step.reason) pen.fillRect(start, 0, span, height);
    pen.fillStyle = colour("faint");
    for (const cut of [start, start + span]) pen.fillRect(cut, 0, 1, height);
    pen.fillText(step.reason ?? step.score?.toFixed(2) ?? "", start + span / 2, 14, span - 4);
  }
  pair.trace.forEach((loads, foot) => {
    pen.beginPath();
    loads.forEach((load, index) => {
      const point = [width * (index + 1) / loads.length, height - 2 - (height - top) * load / 100];
      if (load >= 0 && loads[index - 1] >= 0) pen.lineTo(...point);
      else pen.moveTo(...point);
    });
    pen.strokeStyle = colour(FEET[foot]);
    pen.lineWidth = 2;
    pen.setLineDash(foot ? [5, 3] : []);
    pen.stroke();
  });
}

function showDecisions(list, decisions) {
  if (list.dataset.shown === JSON.stringify(decisions)) return;
  list.dataset.shown = JSON.stringify(decisions);
  list.replaceChildren(...decisions.map((decision) => {
    const [item, time, text] = ["li", "time", "span"].map((name) => document.createElement(name));
    time.textContent = new Date(decision.time).toLocaleTimeString();
    text.textContent = verdict(decision) + (decision.reason ? `: ${decision.reason}` : "");
    text.className = decision.state;
    item.append(time, text);
    return item;
  }));
}

function whyRejected(rejection) {
  if (!rejection) return "";
  const when = `Why the walk at ${new Date(rejection.time).toLocaleTimeString()} was rejected:`;
  if (!rejection.nearest) return `${when} ${rejection.reason ?? "nobody was enrolled on these insoles"}.`;
  const hint = rejection.hint.replace("enroll --add in", "add");
  const [score, needed] = [rejection.score, rejection.threshold].map((each) => each.toFixed(2));
  return `${when} it was nearest to ${visible(rejection.nearest)}, with ${score} where ${needed} is needed; ${hint}.`;
}

function showEnrolment(section, enrolment) {
  section.hidden = !enrolment;
  if (!enrolment) return say(find("span", section), "");
  const { user, counted, needed, reason } = enrolment;
  const note = reason ? ` (not counted: ${reason})` : "";
  say(find("span", section), `Enrolling ${visible(user)}: step ${counted} of ${needed}${note}`);
  Object.assign(find("progress", section), { max: needed, value: counted });
}

function showProblems(problems) {
  find("#problems").hidden = !problems.length;
  say(find("#problems"), problems.join("\n"));
}

function show(state) {
  const main = find("main");
  while (main.children.length < state.pairs.length) main.append(find("#pair").content.cloneNode(true));
  while (main.children.length > state.pairs.length) main.lastElementChild.remove();
  say(find("#gateway"), `${state.gateway} · ${state.users ?? 0} enrolled`);
  const links = state.pairs.flatMap((pair) => pair.links ?? []);
  showProblems([...new Set([...state.problems, ...links.map((link) => link.problem).filter(Boolean)])]);
  showEnrolment(find("#enrolment"), find("#task").hidden ? state.enrolment : null);
  document.dispatchEvent(new CustomEvent("gatewaystate", { detail: state }));
  state.pairs.forEach((pair, index) => {
    const article = main.children[index];
    showWho(find(".who", article), pair);
    showFeet(find(".feet", article), pair);
    showSteps(find("canvas", article), pair);
    showDecisions(find("ol", article), pair.decisions);
    say(find(".why", article), whyRejected(pair.rejection));
  });
}

async function poll() {
  try {
    const state = await (await fetch("state", { signal: AbortSignal.timeout(TIMEOUT_MS) })).json();
    if (state.age_s > STALE_S) throw new Error("stalled");
    show(state);
    document.body.className = "";
    setTimeout(() => requestAnimationFrame(poll), POLL_MS); // a hidden tab gets no frames, and so rests
  } catch {
    // An old acceptance must not stay on the screen as if it held.
    document.body.className = "stale";
    showProblems(["The gateway does not answer."]);
    for (const section of document.querySelectorAll(".who")) {
      showWho(section, NOBODY);
    }
    setTimeout(poll, RETRY_MS);
  }
}

poll();
