// The page's one dialog.

import { element, find, findAll, say } from "./dom.js";
import { NoAnswerError } from "./gateway.js";

const dialog = find("dialog"), form = find("form", dialog);

function fill(question, explanation, fields, buttons) {
  say(find("#question"), question);
  say(find("#explanation"), explanation);
  say(find(".error", form), "");
  find(".fields", form).replaceChildren(...fields);
  find(".buttons", form).replaceChildren(...buttons);
}

// It may name someone who is about to be deleted.
dialog.onclose = () => dialog.open || fill("", "", [], []);

export function textField(name, label, properties = {}) {
  return element("label", {}, label, element("input", { name, autocomplete: "off", ...properties }));
}

/** Returns radio buttons of which none is chosen yet. Each option has a `value`, a `text` and perhaps a `note`. */
export function choiceField(name, legend, options) {
  const labels = options.map(({ value, text, note = "" }) => element(
    "label",
    { className: "option" },
    element("input", { type: "radio", name, value, required: true }),
    element("span", {}, text, " ", element("small", {}, note)),
  ));
  return element("fieldset", {}, element("legend", {}, legend), ...labels);
}

/**
 * Asks a question. Each action has a `text`, and `run` gets the values of the fields.
 *
 * If that fails, the dialog stays open and says why. It may also ask the next question.
 */
export function ask({ question, explanation = "", fields = [], actions = [], dismissal = "Cancel" }) {
  const buttons = actions.map(({ text, kind = "" }) => element("button", { className: kind }, text));
  const dismiss = element("button", { type: "button", onclick: () => dialog.close() }, dismissal);
  fill(question, explanation, fields, [...buttons, dismiss]);
  form.onsubmit = (event) => {
    event.preventDefault();
    perform(actions[buttons.indexOf(event.submitter)], dismiss);
  };
  if (!dialog.open) dialog.showModal();
  (find("input", form) ?? dismiss).focus();
}

async function perform(action, dismiss) {
  const pressed = document.activeElement, buttons = findAll("button", form);
  const values = Object.fromEntries(new FormData(form));
  say(find(".error", form), "");
  // Once it is under way, it can no longer be cancelled.
  for (const button of buttons) button.disabled = true;
  try {
    await action.run(values);
    if (dismiss.isConnected) dialog.close();
  } catch (error) {
    const doubt = error instanceof NoAnswerError ? " It may not have been done, so try again." : "";
    if (!dismiss.isConnected) return showFailure(error.message + doubt); // Escape was pressed meanwhile
    say(find(".error", form), error.message + doubt);
    for (const button of buttons) button.disabled = false;
    pressed.focus();
  }
}

function showFailure(explanation) {
  ask({ question: "That did not work", explanation, dismissal: "Close" });
}

/** Runs an action that has no dialog of its own, and opens one if it fails. */
export async function reporting(action) {
  try {
    await action();
  } catch (error) {
    showFailure(error.message);
  }
}
