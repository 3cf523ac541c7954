// The theme's menus are check boxes, which heed only Space. They look like buttons, so they heed these too.
document.addEventListener("keydown", (event) => {
  for (const menu of document.querySelectorAll("input.sidebar-toggle")) {
    if (event.key === "Enter" && event.target === menu) menu.click();
    if (event.key === "Escape" && menu.checked) {
      menu.checked = false;
      menu.focus();
    }
  }
});
