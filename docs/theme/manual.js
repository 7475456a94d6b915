// Browsers do not let a page from the disk load the search's index.
if (location.protocol === "file:") {
  document.querySelector('[role="search"]').hidden = true;
}
