// Follows the gateway's state, and shows the screen that the address names.

import { showDetails } from "./details.js";
import { find, findAll, say } from "./dom.js";
import { showEnrolment } from "./enrolment.js";
import { NO_ANSWER, latest, request } from "./gateway.js";
import { showNow } from "./now.js";
import { clearLists, showPeople, showWearings } from "./people.js";
import { enrolSomeone } from "./questions.js";

const SIGNALS_EVERY_MS = 80, STATE_EVERY_MS = 300, RETRY_MS = 700, LISTS_EVERY_MS = 2000;
const STALE_S = 5;
const STALLED = "The gateway has stalled, and does not follow the insoles just now.";
const LISTS = { people: showPeople, wearings: showWearings };

let screen = "now";

/** A hidden tab gets no frames, and so rests. */
const pause = (ms) => new Promise((resolve) => setTimeout(() => requestAnimationFrame(resolve), ms));

function showScreen() {
  const links = findAll("nav a"), earlier = screen;
  const wanted = links.find((link) => link.hash === location.hash && !link.hidden) ?? links[0];
  screen = wanted.hash.slice(1);
  for (const link of links) link.ariaCurrent = link === wanted ? "page" : null;
  for (const section of findAll("[data-screen]")) section.hidden = section.dataset.screen !== screen;
  if (screen === earlier) return;
  document.title = `Insoles: ${wanted.textContent}`;
  scrollTo(0, 0);
  clearLists();
  LISTS[screen]?.();
}

function show(state, isFresh) {
  find("#loading").hidden = true;
  say(find("#gateway"), state.gateway);
  showNow(state, isFresh);
  showDetails(state, isFresh);
  showEnrolment();
  for (const part of findAll(".managing")) part.hidden = !state.manage;
  showScreen();
}

async function followState() {
  for (;;) {
    const showsSignals = screen === "details";
    const state = await request("GET", showsSignals ? "state" : "state?brief").catch(() => null);
    latest.state = state ?? latest.state;
    latest.isConnected = state !== null && state.age_s <= STALE_S;
    say(find("#connection"), latest.isConnected ? "" : state ? STALLED : NO_ANSWER);
    if (latest.state) show(latest.state, latest.isConnected);
    await pause(!state ? RETRY_MS : showsSignals ? SIGNALS_EVERY_MS : STATE_EVERY_MS);
  }
}

async function followLists() {
  for (;;) {
    await pause(LISTS_EVERY_MS);
    await LISTS[screen]?.();
  }
}

for (const button of findAll(".enrol")) button.onclick = enrolSomeone;
addEventListener("hashchange", showScreen);
followState();
followLists();
