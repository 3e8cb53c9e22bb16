// Helpers for the document. Names come from users, so all text goes in through textContent.

export const find = (selector, within = document) => within.querySelector(selector);
export const findAll = (selector, within = document) => [...within.querySelectorAll(selector)];
export const fromTemplate = (id) => find(`template#${id}`).content.firstElementChild.cloneNode(true);

// Characters that show nothing, as in visible_text.py. Some scripts and emoji need a joiner or a selector.
const HIDDEN = new RegExp([
  /(?<![\u0600-\u18af\p{So}\p{Sk}\ufe0f])[\u200c\u200d]/u,
  /(?<![\p{So}\p{Sk}\p{Ideographic}\u1820-\u18aa])\p{VS}/u,
  /(?![ \u3000\u200c\u200d\p{VS}])[\p{DI}\p{Cc}\p{Cf}\p{Z}\u2800]/u,
].map((each) => each.source).join("|"), "gu");

export function visible(name) {
  return name.replace(HIDDEN, (each) => `<U+${each.codePointAt(0).toString(16).toUpperCase().padStart(4, "0")}>`);
}

export function element(name, properties = {}, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

/** Sets a text only if it is new, since a screen reader would read it out again. */
export function say(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

const shownIn = new WeakMap();

/** Gives `parent` a child for each item. While the items stay the same, so do the children and the focus. */
export function showList(parent, items, makeChild) {
  if (shownIn.get(parent) === JSON.stringify(items)) return;
  shownIn.set(parent, JSON.stringify(items));
  parent.replaceChildren(...items.map((item) => makeChild(item)));
}

export function showNotes(parent, notes) {
  showList(parent, notes, (note) => element("p", {}, note));
}

/** Returns `count` children of `parent`, which are made from a template as they are needed. */
export function childrenOf(parent, count, template) {
  while (parent.children.length < count) parent.append(fromTemplate(template));
  while (parent.children.length > count) parent.lastElementChild.remove();
  return [...parent.children];
}

export function listRow(title, text) {
  const row = fromTemplate("row");
  say(find("b", row), title);
  say(find("span", row), text);
  return row;
}

/** Returns a time of day, with the date unless that is today. */
export function when(date) {
  const time = date.toLocaleTimeString([], { hour: "numeric", minute: "2-digit" });
  if (date.toDateString() === new Date().toDateString()) return time;
  return `${date.toLocaleDateString([], { day: "numeric", month: "short" })}, ${time}`;
}

export const ago = (seconds) => when(new Date(Date.now() - 1000 * seconds));

const SETTLING_MS = 700;

/** A button that takes another's place waits a moment, or it would get a tap that was meant for Cancel. */
function cardButton([action, text], isReplacement) {
  const button = element("button", { value: action, disabled: isReplacement && action !== "cancel" }, text);
  setTimeout(() => { button.disabled = false; }, SETTLING_MS);
  return button;
}

/** Shows a task on its card. `buttons` holds a text for each action, and `act` gets the one that is pressed. */
export function showCard(card, { headline, notes, tone = "plain", buttons }, act) {
  const isNew = card.hidden, hadFocus = card.contains(document.activeElement);
  const hasNews = tone !== "plain" && find(".headline", card).textContent !== headline;
  card.hidden = false;
  card.dataset.tone = tone;
  say(find(".headline", card), headline);
  showNotes(find(".notes", card), notes);
  showList(find(".buttons", card), Object.entries(buttons), (button) => cardButton(button, !isNew));
  for (const button of findAll("button", card)) button.onclick = () => act(button.value);
  if (isNew || hasNews) card.scrollIntoView();
  if ((isNew || hadFocus) && !card.contains(document.activeElement)) find("h2", card).focus({ preventScroll: true });
}

export function hideCard(card) {
  if (card.contains(document.activeElement)) find("nav [aria-current]").focus();
  card.hidden = true;
  say(find(".headline", card), "");
  showNotes(find(".notes", card), []);
}
