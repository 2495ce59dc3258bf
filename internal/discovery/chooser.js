"use strict";
// The page works without this. It shows matches while the user types, and lets the arrow keys move through them.
const form = document.getElementById("search"), box = document.getElementById("q");
let timer, pending;

async function refresh() {
  const url = new URL(form.getAttribute("action"), location.href);
  url.search = new URLSearchParams(new FormData(form));
  pending = new AbortController();
  try {
    const reply = await fetch(url, { signal: pending.signal, redirect: "error" });
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    const hits = page.getElementById("hits");
    if (!hits) return;
    const hadFocus = document.activeElement.closest("#hits");
    document.getElementById("hits").replaceWith(hits);
    document.getElementById("status").textContent = page.getElementById("status").textContent;
    if (hadFocus) (hits.querySelector("button") || box).focus();
  } catch {
    // The Search button remains.
  }
}

box.addEventListener("input", () => {
  clearTimeout(timer);
  if (pending) pending.abort();
  timer = setTimeout(refresh, 200);
});

document.addEventListener("keydown", event => {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  const stops = [...document.querySelectorAll("#q, .choice")], at = stops.indexOf(event.target);
  if (step && !event.isComposing && at >= 0 && stops[at + step]) {
    event.preventDefault();
    stops[at + step].focus();
  }
});
