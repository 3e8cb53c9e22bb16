// The card of an enrolment. The gateway words it; only this side knows of a Cancel that has not got through.

import { reporting } from "./dialog.js";
import { find, hideCard, say, showCard } from "./dom.js";
import { NoAnswerError, QUICK_MS, api, latest } from "./gateway.js";

const MEMORY = "enrolment";
const CLOSE = { close: "Close" };
const TOO_LATE = {
  headline: "It could not be cancelled",
  notes: ["The gateway did not hear of it in time. If the walk is listed under People, remove it there."],
  tone: "bad",
  buttons: CLOSE,
};
const RESTARTED = {
  headline: "The gateway was restarted",
  notes: ["If the walk is not listed under People, it was not saved. Then start again."],
  tone: "bad",
  buttons: CLOSE,
};
const CANCELLING = { headline: "Cancelling…", notes: [], buttons: {} };
const NOT_CANCELLED_YET = {
  headline: "Not cancelled yet",
  notes: ["Keep this page open. It cancels as soon as the gateway answers, and undoes what was saved meanwhile."],
  tone: "bad",
  buttons: {},
};
const WAITING = {
  headline: "Waiting for the gateway",
  notes: ["If only this phone is out of reach, the enrolment goes on. This card will say how it went."],
  tone: "bad",
  buttons: { cancel: "Cancel" },
};

const card = find("#enrolment");

// The unfinished enrolment that this browser has seen: its `id`, the daemon's `run`, and whether it `isCancelled`.
// It outlasts the page, so that a Cancel is still sent after a reload. It holds no name.
let followed = recall();
let notice = null; // what became of it, where the gateway can no longer say
let startedHere = null, closedHere = null; // their ids
let isSending = false, shownState = null;

function recall() {
  try {
    return JSON.parse(localStorage.getItem(MEMORY));
  } catch {
    return null; // the browser allows no storage
  }
}

function follow(enrolment) {
  followed = enrolment;
  try {
    localStorage.setItem(MEMORY, JSON.stringify(enrolment));
  } catch {
    // Then it lasts as long as the page.
  }
}

/** Cancels the enrolment, or undoes it if it was saved before the gateway heard. */
async function sendCancel({ id }) {
  isSending = true;
  try {
    let { state } = await api("DELETE", `enrolments/${id}`, undefined, QUICK_MS);
    if (state === "enrolled") ({ state } = await api("POST", `enrolments/${id}/undo`));
    if (state !== "walking") follow(null);
  } catch (error) {
    if (!(error instanceof NoAnswerError)) {
      notice = TOO_LATE;
      follow(null);
    }
  }
  isSending = false;
}

function keepTrack({ card: current, run }) {
  const isUnfinished = ["walking", "asking"].includes(current?.state);
  if (followed && followed.run !== run) {
    notice = followed.isCancelled ? TOO_LATE : RESTARTED;
    follow(null);
  }
  if (followed?.isCancelled) {
    if (!isSending) sendCancel(followed);
  } else if (isUnfinished && followed?.id !== current.id) {
    follow({ id: current.id, run, isCancelled: false });
  } else if (followed && !isUnfinished) {
    follow(null);
  }
}

function contentOf(current) {
  if (followed?.isCancelled) return latest.isConnected ? CANCELLING : NOT_CANCELLED_YET;
  if (followed && !latest.isConnected) return WAITING;
  return notice ?? current;
}

function act(action, id) {
  if (action === "cancel") {
    follow({ ...followed, isCancelled: true });
  } else if (action !== "close") {
    reporting(() => api("POST", `enrolments/${id}/${action}`));
  } else if (notice) {
    notice = null;
  } else {
    closedHere = id;
    api("POST", `enrolments/${id}/close`).catch(() => {}); // then other phones go on showing it
  }
  showEnrolment();
}

/** Starts an enrolment. The gateway asks before it saves a walk that is doubtful, or that replaces others. */
export async function start(enrolment) {
  const { id } = await api("POST", "enrolments", { ...enrolment, ask: true });
  notice = null;
  startedHere = id;
  latest.state.card = { id, state: "walking", title: "Enrolment", ...WAITING }; // in case no newer state comes
}

export function showEnrolment() {
  const { state } = latest, current = state.card?.id === closedHere ? null : state.card;
  keepTrack(state);
  const content = contentOf(current), isOfCurrent = current && content !== notice;
  say(find("h2", card), isOfCurrent ? current.title : "Enrolment");
  say(find(".pair", card), isOfCurrent && current.pair && state.pairs.length > 1 ? `On ${current.pair}` : "");
  if (!content) return hideCard(card);
  const progress = find("progress", card);
  progress.hidden = typeof content.counted !== "number";
  if (!progress.hidden) Object.assign(progress, { max: content.needed, value: content.counted });
  if (current && current.id === startedHere) {
    startedHere = null;
    card.hidden = true; // it may still show the last result, and is to come into view as a new card does
  }
  showCard(card, content, (action) => act(action, current?.id));
  // The phone may be in a pocket.
  if (shownState === "walking" && current?.state !== "walking") navigator.vibrate?.(300);
  shownState = current?.state;
}
