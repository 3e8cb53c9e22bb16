// The screens of the people and of their wearings. They are only asked for while they are shown.

import { reporting } from "./dialog.js";
import { ago, element, find, findAll, fromTemplate, listRow, say, showList, visible, when } from "./dom.js";
import { NoAnswerError, api } from "./gateway.js";
import { claimWearing, deletePerson, removeEnrolment, renamePerson, walkAgain } from "./questions.js";

const SLOW_MS = 10_000; // the history may be long

function describeRecognition(record) {
  if (!record) return "No wearings to judge by yet.";
  const { wearings, named, named_after_s: seconds, is_good: isGood } = record;
  const share = wearings === 1
    ? `${named ? "Recognised" : "Not recognised"} in their only wearing so far`
    : `Recognised in ${named} of ${wearings} recent wearings`;
  const speed = named ? `, after about ${Math.max(Math.round(seconds), 1)} s of walking` : "";
  return `${share}${speed}.${isGood ? "" : " Adding the shoes that they wear now may help."}`;
}

function enrolmentRow(name, enrolment, canRemove) {
  const day = new Date(enrolment.created).toLocaleDateString([], { day: "numeric", month: "short", year: "numeric" });
  const title = enrolment.adapted ? "Learnt by the gateway" : visible(enrolment.label ?? "Shoes without a label");
  const row = listRow(title, day), described = `${title} (${day})`;
  if (canRemove) {
    const onclick = () => removeEnrolment(name, enrolment.enrolment, described, showPeople);
    row.append(element("button", { ariaLabel: `Remove ${described} of ${visible(name)}`, onclick }, "Remove"));
  }
  return row;
}

function personCard({ name, enrolments }) {
  const card = fromTemplate("person"), made = enrolments.filter((each) => !each.adapted);
  say(find("h2", card), visible(name));
  card.ariaLabel = visible(name);
  find("ul", card).append(...enrolments.map((each) => enrolmentRow(name, each, each.adapted || made.length > 1)));
  find(".add", card).onclick = () => walkAgain(name, true);
  find(".anew", card).onclick = () => walkAgain(name, false);
  find(".rename", card).onclick = () => renamePerson(name, showPeople);
  find(".delete", card).onclick = () => deletePerson(name, showPeople);
  return card;
}

/** Returns the answers to these routes, or nothing and a note why. The header tells of a lost connection. */
async function load(note, ...routes) {
  try {
    const answers = await Promise.all(routes.map((route) => api("GET", route, undefined, SLOW_MS)));
    say(note, "");
    return answers;
  } catch (error) {
    say(note, error instanceof NoAnswerError ? "This list may be out of date." : error.message);
    return [];
  }
}

export async function showPeople() {
  const [people, wearings] = await load(find("#people-note"), "users", "wearings");
  if (!people) return;
  if (!people.length) say(find("#people-note"), "Nobody is enrolled yet.");
  showList(find("#persons"), people, personCard);
  people.forEach(({ name }, index) => {
    const record = wearings.people.find((each) => each.name === name);
    say(find(".recognition", find("#persons").children[index]), describeRecognition(record));
  });
}

function unrecognisedRow(id) {
  const row = listRow("", "");
  row.append(element("button", { onclick: () => reporting(() => claimWearing(id)) }, "That was me"));
  return row;
}

function recognisedRow({ user, pair, began, ended }) {
  const times = ended ? `${when(new Date(began))} to ${when(new Date(ended))}` : `From ${when(new Date(began))}`;
  return listRow(visible(user), [times, pair].filter(Boolean).join(" · "));
}

export async function showWearings() {
  const [wearings] = await load(find("#wearings-note"), "wearings");
  if (!wearings) return;
  showList(find("#unrecognised"), wearings.unrecognised.map((each) => each.id), unrecognisedRow);
  wearings.unrecognised.forEach((wearing, index) => {
    const row = find("#unrecognised").children[index];
    const times = `${ago(wearing.began_ago_s)} to ${ago(wearing.walked_ago_s)}`;
    say(find("b", row), times);
    say(find("span", row), `${wearing.steps} steps · ${wearing.pair}`);
    find("button", row).ariaLabel = `That was me, ${times}, ${wearing.pair}`;
  });
  showList(find("#recognised"), wearings.recognised, recognisedRow);
}

/** A list that is not shown is not kept up to date, and would hold on to the name of someone who is deleted. */
export function clearLists() {
  for (const list of findAll("#persons, #unrecognised, #recognised")) showList(list, []);
}
