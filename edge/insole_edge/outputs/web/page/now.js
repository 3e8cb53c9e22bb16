// The first screen: who is wearing each pair, and what needs attention.

import { checkInsoles } from "./check.js";
import { reporting } from "./dialog.js";
import { ago, childrenOf, find, say, showNotes } from "./dom.js";
import { claimWearing } from "./questions.js";

const UNKNOWN = {
  answer: { headline: "Unknown", detail: "There is no news from the gateway.", tone: "plain" },
  worn_s: null, wearer_lease_s: null, wearing: null, sending_feet: [], attention: [],
};

function showPair(card, pair) {
  // The gateway may freeze while a request is under way, so the page takes a name away by itself.
  clearTimeout(card.lease);
  if (pair.wearer_lease_s) {
    card.lease = setTimeout(() => showPair(card, { ...pair, ...UNKNOWN }), 1000 * pair.wearer_lease_s);
  }
  card.ariaLabel = pair.title;
  card.dataset.tone = pair.answer.tone;
  say(find("h2", card), pair.title);
  say(find(".wearer", card), pair.answer.headline);
  say(find(".detail", card), pair.answer.detail);
  say(find(".since", card), pair.worn_s === null ? "" : `Wearing them since ${ago(pair.worn_s)}`);
  showNotes(find(".troubles", card), pair.attention);
  const claim = find(".claim", card), check = find(".check", card);
  claim.hidden = !pair.wearing;
  claim.onclick = () => reporting(() => claimWearing(pair.wearing));
  check.hidden = !pair.sending_feet.length;
  check.onclick = () => reporting(() => checkInsoles(pair));
}

/** Unless the state `isFresh`, nothing that it says of the moment may stay on the screen. */
export function showNow(state, isFresh) {
  showNotes(find("#attention"), isFresh ? state.attention : []);
  const isEmpty = isFresh && state.users === 0 && !state.attention.length;
  find("#welcome").hidden = !(isEmpty && state.manage) || Boolean(state.enrolment);
  childrenOf(find("#pairs"), state.pairs.length, "pair").forEach((card, index) => {
    // The card of an enrolment counts the steps too, and a screen reader must not say each twice.
    find("[aria-live]", card).ariaLive = state.card?.state === "walking" ? "off" : "polite";
    showPair(card, { ...state.pairs[index], ...(isFresh ? {} : UNKNOWN) });
  });
}
