// The card on which the sensors are checked by hand.

import { find, hideCard, say, showCard } from "./dom.js";
import { GoneError, QUICK_MS, api, latest } from "./gateway.js";
import { FEET, drawSoles } from "./soles.js";

const POLL_MS = 150;
const CANCEL = { cancel: "Cancel" }, CLOSE = { close: "Close" };
const card = find("#check");
let running = null; // its `id`, and whether it `isDone` as far as the user is concerned

function showSensors(check, isOver) {
  const glow = check.glow.flat(), pressed = check.pressed.flat(), count = check.positions.length;
  drawSoles(find("svg", card), check.positions, true).forEach((circle, index) => {
    const isSilent = check.silent.includes(`${FEET[Math.floor(index / count)]} p${index % count + 1}`);
    circle.setAttribute("fill-opacity", isOver ? 0 : Math.sqrt(glow[index]));
    circle.setAttribute("class", pressed[index] ? "pressed" : isOver && isSilent ? "dead" : "");
  });
}

function describeProgress(check) {
  const answered = check.pressed.flat().filter(Boolean).length;
  const away = FEET.filter((foot) => !check.sending_feet.includes(foot));
  const buttons = { done: "I have pressed them all", ...CANCEL };
  if (away.length === FEET.length) {
    const notes = ["Switch them on. The check goes on once they are back."];
    return { headline: "No connection to the insoles", notes, tone: "bad", buttons };
  }
  const notes = [
    "Take the insoles out, and press each sensor hard with your thumb.",
    ...away.map((foot) => `The ${foot} insole is not connected, so its sensors cannot answer.`),
  ];
  return { headline: `${answered} of ${check.pressed.flat().length} have answered`, notes, buttons };
}

function act(action) {
  if (action === "done") {
    running.isDone = true;
    return;
  }
  stop();
  hideCard(card);
}

function stop() {
  // If this is lost, the gateway forgets the check by itself.
  if (running) api("DELETE", `checks/${running.id}`, undefined, QUICK_MS).catch(() => {});
  running = null;
}

/** Asks for the check once, and shows it. A request that is lost is simply made again. */
async function follow(own) {
  const isOver = own.isDone;
  const check = await api("GET", `checks/${own.id}`).catch((error) => error);
  if (running !== own) return;
  if (check instanceof GoneError) {
    running = null;
    const notes = ["The gateway was restarted, or this phone was away for too long. Start the check again."];
    showCard(card, { headline: "The check was broken off", notes, tone: "bad", buttons: CLOSE }, act);
  } else if (check instanceof Error) {
    const notes = ["The check goes on once this phone reaches it again."];
    showCard(card, { headline: "Waiting for the gateway", notes, tone: "bad", buttons: CANCEL }, act);
  } else {
    showSensors(check, isOver);
    showCard(card, isOver ? { ...check.verdict, buttons: CLOSE } : describeProgress(check), act);
    if (isOver) stop();
  }
}

export async function checkInsoles(pair) {
  const { id } = await api("POST", "checks", { pair: pair.source }, QUICK_MS);
  stop();
  hideCard(card);
  say(find(".pair", card), latest.state.pairs.length > 1 ? `On ${pair.title}` : "");
  const own = running = { id, isDone: false };
  while (running === own) {
    await follow(own);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}
