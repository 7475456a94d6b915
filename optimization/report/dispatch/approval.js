// Ticking changes, and the command that accepts the ticked ones. The ticks stay with their slot.
function tickBox(change) {
  const label = change.forced ? `Change ${change.number} is forced by the closure` : `Accept change ${change.number}`;
  const box = html("input", { type: "checkbox", "aria-label": label, title: label });
  box.disabled = change.forced;
  box.onchange = () => {
    change.unticked = !box.checked;
    drawApproval();
  };
  return box;
}

// Untick all that may be left out or, if any is unticked, tick all.
function tickAll() {
  const unticked = !current.changes.some((change) => change.unticked);
  for (const change of current.changes) change.unticked = unticked && !change.forced;
  drawApproval();
}

function drawApproval() {
  byId("approval").hidden = !current.approve;
  if (!current.approve) return;
  for (const [change, card] of cards) {
    card.querySelector("input").checked = !change.unticked;
    card.classList.toggle("unticked", Boolean(change.unticked));
  }
  const seconds = (changes) => changes.reduce((sum, change) => sum + change.seconds, 0);
  const ticked = current.changes.filter((change) => !change.unticked);
  const numbers = ticked.map((change) => change.number).sort((a, b) => a - b);
  // A closure may take more bus-minutes than doing nothing. The other changes may not add to that.
  const allowed = Math.max(seconds(ticked.filter((change) => change.forced)), 0);
  const partly = ticked.length < current.changes.length;
  const minutes = seconds(ticked) / 60;
  const sum = `${minutes > 0 ? "+" : minutes < 0 ? "−" : ""}${number(Math.abs(minutes), Math.abs(minutes) < 0.1 ? 2 : 1)}`;
  const next = partly ? "Approval simulates these again." : "To accept them, run:";
  byId("ticked").textContent = `${ticked.length} of ${current.changes.length} ticked, ${sum} bus-minutes. ${next}`;
  byId("tick-all").textContent = partly ? "Tick all" : "Untick all";
  byId("tick-all").hidden = current.changes.every((change) => change.forced);
  const refused = seconds(ticked) > allowed;
  const limit = allowed ? "the closure forces" : "doing nothing";
  const refusal = `Approval will refuse: these take more bus-minutes than ${limit}. Tick a change that frees some.`;
  Object.assign(byId("refusal"), { textContent: refused ? refusal : "", hidden: !refused });
  byId("command").textContent = `${current.approve} 'changes=[${numbers}]'`;
  byId("copy").textContent = "Copy";
}

// Where the browser withholds the clipboard, the command is left selected.
async function copyCommand() {
  getSelection().selectAllChildren(byId("command"));
  try {
    await navigator.clipboard.writeText(byId("command").textContent);
    byId("copy").textContent = "Copied";
  } catch {
    byId("copy").textContent = "Press Ctrl+C";
  }
}
