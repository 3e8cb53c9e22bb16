"use strict";
// Enrolling, the list of people, and the check of the sensors. It builds on page.js.

const TASK_POLL_MS = 150, PEOPLE_EVERY_MS = 3000;
const NOT_COUNTED = {
  gap: "samples were lost; stay near the gateway",
  standing: "you stood still",
  shuffling: "a foot was hardly lifted",
  turning: "you were turning",
  starting: "you were just setting off",
  error: "the gateway made an error; see its log",
};
const task = find("#task"), form = find("form");
let pairs = [], people = [], peopleDue = 0, isManaging = false;

async function ask(method, route, content) {
  const response = await fetch(`api/${route}`, { method, body: content && JSON.stringify(content) });
  const isJson = response.status !== 204 && response.headers.get("Content-Type").includes("json");
  const answer = isJson ? await response.json() : null;
  if (!response.ok) throw new Error(answer?.error ?? await response.text());
  return answer;
}

const pause = () => new Promise((resolve) => setTimeout(resolve, TASK_POLL_MS));
// In the query, since a browser would take a name such as ".." for part of the path.
const routeOf = (name) => `users/?name=${encodeURIComponent(name)}`;

function showTask({ title, headline, detail = "", button = "Close", onPress = closeTask, failed = false, ...parts }) {
  const wasHidden = task.hidden;
  task.hidden = false;
  task.className = failed ? "failed" : "";
  say(find("h2", task), title);
  say(find(".headline", task), headline);
  say(find(".detail", task), detail);
  say(find("button", task), button);
  find("button", task).onclick = guarded(onPress);
  find("svg", task).toggleAttribute("hidden", !parts.soles);
  Object.assign(find("progress", task), { hidden: !parts.progress }, parts.progress);
  for (const each of document.querySelectorAll("form button, .add")) each.disabled = button !== "Close";
  if (wasHidden || parts.isNew) task.scrollIntoView();
}

function closeTask() {
  task.hidden = true;
  for (const text of task.querySelectorAll("h2, p")) say(text, "");
}

function guarded(action) {
  return async (event) => {
    event?.preventDefault();
    try {
      await action();
    } catch (error) {
      showTask({ title: "", headline: "That did not work", detail: error.message, failed: true, isNew: true });
    }
    peopleDue = 0;
  };
}

function describeResult(result) {
  return [
    result.foot && `Only the ${result.foot} foot was measured.`,
    result.resembles.length && `This walk also matches ${result.resembles.join(", ")}, so they may be mixed up.`,
    result.unlike_earlier && "It is unlike their earlier walks. If someone else walked, enrol them anew.",
    result.unlike_walking && `This seems to be no walk: ${result.unlike_walking.join("; ")}.`,
    result.sensor_faults.length && `Check the insoles: ${result.sensor_faults.join(", ")}.`,
    "Walk on, and the name appears below.",
  ].filter(Boolean).join("\n");
}

async function followEnrolment(enrolment) {
  const name = visible(enrolment.name);
  const title = enrolment.add ? `Adding shoes for ${name}` : `Enrolling ${name}`;
  for (let isNew = true; enrolment.state === "walking"; isNew = false) {
    const { counted, needed, reason } = enrolment;
    const headline = counted === needed ? "Saving…" : counted ? `Step ${counted} of ${needed}` : "Start walking";
    const detail = reason ? `Not counted: ${NOT_COUNTED[reason] ?? reason}.` : "Walk in a straight line, at your usual pace.";
    const onPress = () => ask("DELETE", "enrolments/current");
    showTask({ title, headline, detail, button: "Cancel", onPress, progress: { max: needed, value: counted }, isNew });
    await pause();
    // A phone that sleeps in a pocket loses requests, and the enrolment goes on meanwhile.
    enrolment = await ask("GET", "enrolments/current").catch((error) => {
      if (error instanceof TypeError) return enrolment;
      throw error;
    });
  }
  if (enrolment.state === "enrolled") {
    navigator.vibrate?.(300);
    showTask({ title, headline: `✓ ${name} is enrolled`, detail: describeResult(enrolment.result) });
  } else if (enrolment.state === "cancelled") {
    showTask({ title, headline: "Cancelled", detail: "Nothing was saved." });
  } else {
    showTask({ title, headline: "Not enrolled", detail: enrolment.error, failed: true });
  }
}

async function enrol(name, add) {
  await followEnrolment(await ask("POST", "enrolments", { name, add, pair: form.pair.value }));
}

function showSensors(check, isOver) {
  const svg = find("svg", task), glow = check.glow.flat(), pressed = check.pressed.flat();
  drawSoles(svg, pairs.find((pair) => pair.source === check.source).positions, true);
  svg.querySelectorAll("circle").forEach((circle, index) => {
    circle.setAttribute("fill-opacity", isOver ? 0 : Math.sqrt(glow[index]));
    circle.setAttribute("class", pressed[index] ? "pressed" : isOver ? "dead" : "");
  });
}

async function checkInsoles() {
  const title = "Checking the insoles";
  let check = await ask("POST", "checks", { pair: form.pair.value }), isOver = false;
  for (let isNew = true; !isOver; isNew = false) {
    const answered = check.pressed.flat().filter(Boolean).length;
    const headline = `${answered} of ${answered + check.silent.length} answer`;
    const detail = "Take them out, and press each sensor hard with your thumb.";
    showTask({ title, headline, detail, button: "I have pressed them all", onPress: () => { isOver = true; }, soles: true, isNew });
    showSensors(check, false);
    await pause();
    check = await ask("GET", "checks/current");
  }
  const failed = check.silent.length > 0;
  const detail = [
    failed && `No answer from ${check.silent.join(", ")}. Check their wiring, and enrol again after a repair.`,
    ...check.absent.map((foot) => `The ${foot} insole sent nothing.`),
  ].filter(Boolean).join("\n");
  showTask({ title, headline: failed ? `${check.silent.length} dead` : "✓ All sensors answer", detail, failed, soles: true });
  showSensors(check, true);
}

function personItem({ name, enrolments }) {
  const item = find("#person").content.cloneNode(true), own = enrolments.filter((each) => !each.adapted);
  const shown = visible(name);
  find("b", item).textContent = shown;
  find("small", item).textContent = `${own.length} ${own.length === 1 ? "pair" : "pairs"} of shoes`;
  find(".add", item).onclick = guarded(() => enrol(name, true));
  find(".rename", item).onclick = guarded(async () => {
    const wanted = prompt(`A new name for ${shown}`, shown);
    if (wanted) await ask("PATCH", routeOf(name), { name: wanted });
  });
  find(".delete", item).onclick = guarded(async () => {
    if (!confirm(`Erase ${shown} and their steps for good?`)) return;
    await ask("DELETE", routeOf(name));
    if (find("button", task).textContent === "Close") closeTask();
  });
  return item;
}

async function showPeople() {
  const listed = await ask("GET", "users");
  if (JSON.stringify(listed) !== JSON.stringify(people)) find("ul").replaceChildren(...listed.map(personItem));
  people = listed;
}

async function resumeEnrolment() {
  const enrolment = await ask("GET", "enrolments/current").catch(() => null);
  if (enrolment?.state === "walking") await followEnrolment(enrolment);
}

form.onsubmit = guarded(async () => {
  const name = form.person.value.trim().normalize();
  if (people.some((each) => each.name === name) && !confirm(`Replace the enrolment of ${name}?`)) return;
  form.person.value = "";
  form.person.blur();
  await enrol(name, false);
});
find("#check").onclick = guarded(checkInsoles);

document.addEventListener("gatewaystate", ({ detail: state }) => {
  find("#people").hidden = !state.manage;
  if (!state.manage) return;
  if (state.pairs.length !== pairs.length) {
    form.pair.replaceChildren(...state.pairs.map((pair) => new Option(pair.pair ?? pair.source, pair.source)));
  }
  pairs = state.pairs;
  find("#choice").hidden = pairs.length < 2;
  if (!isManaging) {
    isManaging = true;
    if (!state.users) find("main").before(find("#people")); // the first thing to do comes first
    guarded(resumeEnrolment)();
  }
  if (Date.now() > peopleDue) {
    peopleDue = Date.now() + PEOPLE_EVERY_MS;
    showPeople().catch(() => {}); // the state's own request shows what is wrong
  }
});
