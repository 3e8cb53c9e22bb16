// The dialogs that begin an enrolment or change a person.

import { ask, choiceField, textField } from "./dialog.js";
import { visible } from "./dom.js";
import { start } from "./enrolment.js";
import { api, latest, userRoute } from "./gateway.js";

const NAME_CHARS = 200, LABEL_CHARS = 40;
const NEW_PERSON = "";

const nameField = (label, value = "") => textField("name", label, { value, required: true, maxLength: NAME_CHARS });
const labelField = () => textField("label", "Which shoes? (optional)", { maxLength: LABEL_CHARS });
const tidied = (name) => name.normalize().trim().replace(/\s+/g, " ");

function describeUse({ sending_feet: feet, wearer }) {
  if (!feet.length) return "not connected";
  if (wearer.user) return `worn by ${visible(wearer.user)}`;
  return wearer.state === "off" ? "not worn" : "being worn";
}

/** With several pairs, none is chosen until the user says which they have on. */
function pairFields() {
  const options = latest.state.pairs.map((pair) => ({ value: pair.source, text: pair.title, note: describeUse(pair) }));
  return options.length > 1 ? [choiceField("pair", "Which insoles?", options)] : [];
}

/** Returns whoever has that name, or else one that differs from it only in case, accents or spacing. */
async function namesake(name, except = null) {
  const names = (await api("GET", "users")).map((each) => each.name).filter((each) => each !== except);
  const isAlike = (other) => tidied(other).localeCompare(tidied(name), "en", { sensitivity: "base" }) === 0;
  return names.find((each) => each === name) ?? names.find(isAlike);
}

/** Enrols someone by a name that was typed, and asks first if it may be that of someone who is enrolled. */
async function startNew(enrolment) {
  const name = enrolment.name.normalize().trim(), other = await namesake(name);
  if (other === undefined) return start(enrolment);
  const shown = visible(other);
  const actions = [
    { text: `Add shoes for ${shown}`, kind: "main", run: () => start({ ...enrolment, name: other, add: true }) },
    { text: `Enrol ${shown} anew`, run: () => start({ ...enrolment, name: other }) },
  ];
  if (other !== name) actions.push({ text: `Enrol ${visible(name)} as someone else`, run: () => start(enrolment) });
  const explanation = "Adding shoes keeps their earlier enrolments, and enrolling anew replaces them.";
  return ask({ question: `${shown} is enrolled already`, explanation, actions });
}

export function enrolSomeone() {
  ask({
    question: "Enrol someone",
    explanation: "Put the insoles on. Then walk in a straight line for about 15 seconds.",
    fields: [nameField("Name"), labelField(), ...pairFields()],
    actions: [{ text: "Start", kind: "main", run: startNew }],
  });
}

export function walkAgain(name, add) {
  const shown = visible(name);
  ask({
    question: add ? `Add shoes for ${shown}` : `Enrol ${shown} anew`,
    explanation: add
      ? `${shown} puts the insoles into those shoes, and walks for about 15 seconds.`
      : `${shown} walks for about 15 seconds. You are then asked whether that walk replaces all their enrolments.`,
    fields: [labelField(), ...pairFields()],
    actions: [{ text: "Start", kind: "main", run: (values) => start({ ...values, name, add }) }],
  });
}

export async function claimWearing(wearing) {
  const people = (await api("GET", "users")).map(({ name }) => ({ value: name, text: visible(name) }));
  const askForName = (label) => ask({
    question: "What is your name?",
    fields: [nameField("Name"), ...(people.length ? [] : [labelField()])],
    actions: [{ text: "Save", kind: "main", run: (values) => startNew({ label, ...values, wearing }) }],
  });
  if (!people.length) return askForName("");
  function save({ name, label }) {
    return name === NEW_PERSON ? askForName(label) : start({ name, label, wearing, add: true });
  }
  const choices = [...people, { value: NEW_PERSON, text: "Someone new" }];
  return ask({
    question: "That was me",
    explanation: "The gateway enrols you from the steps of that wearing. You need not walk again.",
    fields: [choiceField("name", "Who are you?", choices), labelField()],
    actions: [{ text: "Continue", kind: "main", run: save }],
  });
}

export function renamePerson(name, afterwards) {
  const rename = (wanted) => api("PATCH", userRoute(name), { name: wanted }).then(afterwards);
  async function renameUnlessAlike(values) {
    const wanted = values.name.normalize().trim(), other = await namesake(wanted, name);
    if (other === undefined || other === wanted) return rename(wanted);
    return ask({
      question: `${visible(other)} is enrolled already`,
      explanation: `The name ${visible(wanted)} is easily taken for theirs.`,
      actions: [{ text: "Rename all the same", run: () => rename(wanted) }],
    });
  }
  ask({
    question: `Rename ${visible(name)}`,
    fields: [nameField("New name", visible(name))],
    actions: [{ text: "Rename", kind: "main", run: renameUnlessAlike }],
  });
}

export function deletePerson(name, afterwards) {
  ask({
    question: `Delete ${visible(name)}?`,
    explanation: "Their steps and their wearings are erased for good.",
    actions: [{ text: "Delete", kind: "danger", run: () => api("DELETE", userRoute(name)).then(afterwards) }],
  });
}

export function removeEnrolment(name, number, title, afterwards) {
  const remove = () => api("DELETE", `saved-enrolments/${number}`).then(afterwards);
  ask({
    question: `Remove ${title}?`,
    explanation: `These steps are erased for good. ${visible(name)} stays enrolled by the others.`,
    actions: [{ text: "Remove", kind: "danger", run: remove }],
  });
}
