const REACH = 14; // pixels from a point within which its tip shows
const tip = document.getElementById("tip");

function showTip(text, event) {
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  const room = document.documentElement;
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, room.clientWidth - tip.offsetWidth - 8))}px`;
  tip.style.top = `${Math.min(event.clientY + 14, room.clientHeight - tip.offsetHeight - 8)}px`;
}

for (const chart of document.querySelectorAll(".chart")) {
  const svg = chart.querySelector("svg");
  const points = JSON.parse(chart.querySelector("script").textContent);
  const hidden = new Set();

  for (const button of chart.querySelectorAll(".legend button")) {
    button.addEventListener("click", () => {
      const series = Number(button.value);
      const show = hidden.delete(series);
      if (!show) hidden.add(series);
      button.setAttribute("aria-pressed", show);
      for (const part of svg.querySelectorAll(`[data-series="${series}"]`)) {
        part.style.display = show ? "" : "none";
      }
    });
  }

  svg.addEventListener("pointermove", (event) => {
    const box = svg.getBoundingClientRect();
    let nearest = { distance: REACH, text: "" };
    for (const [x, y, series, text] of points) {
      const distance = Math.hypot(
        box.left + x * box.width - event.clientX,
        box.top + y * box.height - event.clientY,
      );
      if (distance <= nearest.distance && !hidden.has(series)) nearest = { distance, text };
    }
    showTip(nearest.text, event);
  });
  svg.addEventListener("pointerleave", () => showTip(""));
}
