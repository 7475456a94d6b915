// Ticking changes, and the command that accepts the ticked ones. The ticks stay with their slot.
function tickBox(change, card) {
  const label = change.forced ? `Change ${change.number} is forced by the closure` : `Accept change ${change.number}`;
  const box = html("input", { type: "checkbox", "aria-label": label, title: label });
  box.checked = !change.unticked;
  box.disabled = change.forced;
  card.classList.toggle("unticked", !box.checked);
  box.onchange = () => {
    change.unticked = !box.checked;
    card.classList.toggle("unticked", change.unticked);
    drawApproval();
  };
  return box;
}

function drawApproval() {
  byId("approval").hidden = !current.approve;
  const seconds = (changes) => changes.reduce((sum, change) => sum + change.seconds, 0);
  const ticked = current.changes.filter((change) => !change.unticked);
  const numbers = ticked.map((change) => change.number).sort((a, b) => a - b);
  // A closure may take more bus-minutes than doing nothing. The other changes may not add to that.
  const allowed = Math.max(seconds(ticked.filter((change) => change.forced)), 0);
  const partly = ticked.length < current.changes.length;
  const minutes = seconds(ticked) / 60;
  const sum = `${minutes > 0 ? "+" : minutes < 0 ? "−" : ""}${number(Math.abs(minutes), Math.abs(minutes) < 0.1 ? 2 : 1)}`;
  const next = partly ? "Approval rehearses these again." : "To accept them, run:";
  byId("ticked").textContent = `${ticked.length} of ${current.changes.length} ticked, ${sum} bus-minutes. ${next}`;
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
