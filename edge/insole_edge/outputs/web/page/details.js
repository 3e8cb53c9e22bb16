// The technical screen: scores, curves, losses and decisions.

import { childrenOf, element, find, findAll, say, showList, showNotes, visible } from "./dom.js";
import { FEET, drawSoles } from "./soles.js";

const RECENT_STEPS = 3;
const FAINTEST_PERCENT = 5; // less is a resting sensor's noise
const UNKNOWN = { state: "unknown", steps: [], threshold: null, lease_s: null };

const timeOf = (event) => new Date(event.time).toLocaleTimeString();

function verdict(pair) {
  if (pair.state === "accepted") return `✓ ${visible(pair.user)}`;
  if (pair.state === "rejected") return pair.enrolling ? "Enrolling" : "No match";
  return "Unknown";
}

function showWho(section, pair) {
  const scores = pair.steps
    .filter((step) => step.score !== null && step.end <= pair.now_s && step.end > pair.now_s - pair.span_s)
    .slice(-RECENT_STEPS).map((step) => step.score);
  const score = scores.reduce((sum, each) => sum + each, 0) / scores.length;
  // The gateway may freeze while a request is under way, so the page ends an acceptance by itself.
  clearTimeout(section.lease);
  if (pair.lease_s) section.lease = setTimeout(() => showWho(section, { ...pair, ...UNKNOWN }), 1000 * pair.lease_s);
  section.dataset.tone = { accepted: "good", rejected: pair.enrolling ? "plain" : "doubt" }[pair.state] ?? "plain";
  say(find("h2", section), pair.title);
  say(find(".source", section), pair.source);
  say(find(".verdict", section), verdict(pair));
  find(".score", section).style.width = `${100 * Math.max(score || 0, 0)}%`;
  find(".threshold", section).style.left = `${100 * (pair.threshold ?? 0)}%`;
  const sureness = scores.length && pair.threshold !== null
    ? `The last steps score ${score.toFixed(2)}. A match begins at ${pair.threshold.toFixed(2)}.`
    : "No steps have been scored lately.";
  say(find(".sureness", section), sureness);
}

function describeLink(pair, foot) {
  if (!pair.links) return "from a file";
  const link = pair.links.find((each) => each.connected && each.feet.includes(foot));
  if (!pair.sending_feet.length) return "not connected";
  if (!link || !pair.sending_feet.includes(foot)) return `missing\nusing the ${pair.sending_feet[0]} foot`;
  const loss = `${(100 * link.lost / (link.lost + link.packets || 1)).toFixed(1)} % lost`;
  return link.battery_percent === null ? loss : `battery ${link.battery_percent} %\n${loss}`;
}

function showFeet(section, pair) {
  const pressures = pair.pressures.flat();
  drawSoles(find("svg", section), pair.positions).forEach((circle, index) => {
    circle.setAttribute("fill-opacity", pressures[index] < FAINTEST_PERCENT ? 0 : Math.sqrt(pressures[index] / 100));
  });
  findAll(".links p", section).forEach((text, index) => {
    say(text, `${FEET[index]}\n${describeLink(pair, FEET[index])}`);
  });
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

function showDecisions(section, { decisions, rejection }) {
  showList(find("ul", section), decisions, (decision) => element(
    "li", {}, element("time", { className: "faint" }, timeOf(decision)), element("p", {}, decision.text),
  ));
  say(find(".why", section), rejection ? `The last miss was at ${timeOf(rejection)}. ${rejection.text}` : "");
}

/** The gateway's own words, which may name its commands and settings. */
function showReports(state) {
  const ofPairs = state.pairs.flatMap((pair) => [pair.problem, pair.sensor_warning]);
  const ofLinks = state.pairs.flatMap((pair) => pair.links ?? []).map((link) => link.problem);
  const reports = [...new Set([...state.problems, ...ofPairs, ...ofLinks].filter(Boolean))];
  find("#reports").hidden = !reports.length;
  showNotes(find("#reports .notes"), reports);
}

/** Unless the state `isFresh`, no acceptance may stay on the screen as if it held. */
export function showDetails(state, isFresh) {
  find("#panels").classList.toggle("stale", !isFresh);
  showReports(state);
  childrenOf(find("#panels"), state.pairs.length, "panel").forEach((panel, index) => {
    const pair = state.pairs[index];
    showWho(find(".who", panel), isFresh ? pair : { ...pair, ...UNKNOWN });
    showDecisions(find(".decisions", panel), pair);
    if (!pair.trace) return; // the other screens ask for no signals
    showFeet(find(".feet", panel), pair);
    showSteps(find("canvas", panel), pair);
  });
}
