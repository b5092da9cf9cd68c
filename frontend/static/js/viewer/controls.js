// Keeps the viewer's buttons, slider and fields in step with the timeline.

import { formatClock, parseClock } from "../format.js";

export function bindControls(root, timeline) {
  const part = (name) => root.querySelector(`[name="${name}"]`);
  const [speed, position, time] = ["speed", "position", "time"].map(part);

  speed.addEventListener("change", () => timeline.setSpeed(Number(speed.value)));
  position.addEventListener("input", () => timeline.moveTo(position.valueAsNumber));
  part("earlier").addEventListener("click", () => timeline.moveBy(-timeline.span));
  part("later").addEventListener("click", () => timeline.moveBy(timeline.span));
  time.addEventListener("input", () => time.setCustomValidity(""));
  time.form.addEventListener("submit", (event) => {
    event.preventDefault();
    const seconds = parseClock(time.value);
    if (seconds !== null && seconds <= timeline.duration) {
      timeline.moveTo(seconds);
    } else {
      time.setCustomValidity(`Enter a time from 0:00 to ${formatClock(timeline.duration)}.`);
      time.reportValidity();
    }
  });

  timeline.addEventListener("change", () => {
    const { start, end, duration, settings } = timeline;
    const shown = `${formatClock(start)} to ${formatClock(end)} of ${formatClock(duration)}`;
    if (String(settings) !== String([...speed.options].map((option) => option.value))) {
      speed.replaceChildren(
        ...settings.map((value) => new Option(value ? `${value} mm/s` : "Whole record", value)),
      );
    }
    speed.value = timeline.setting;
    position.max = timeline.lastStart;
    position.value = start;
    position.disabled = timeline.lastStart === 0;
    position.setAttribute("aria-valuetext", shown);
    part("shown").value = shown;
  });
}
