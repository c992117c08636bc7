// Times in the reader's own zone, and countdowns.

const URGENT_SECONDS = 300;
const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };

export function showTimes(root) {
  for (const element of root.querySelectorAll("time")) {
    const moment = new Date(element.dateTime);
    const left = Math.ceil((moment - Date.now()) / 1000);
    const isCountdown = element.classList.contains("countdown");
    const text = isCountdown ? timeLeft(left) : local(moment);
    if (element.textContent !== text) element.textContent = text;
    element.title = element.dateTime;
    element.classList.toggle("urgent", isCountdown && left < URGENT_SECONDS);
  }
}

function local(moment) {
  const today = new Date();
  if (moment.toDateString() === today.toDateString()) {
    return `today ${moment.toLocaleTimeString("en-GB", { ...CLOCK, second: "2-digit" })}`;
  }
  const year = moment.getFullYear() === today.getFullYear() ? undefined : "numeric";
  return moment.toLocaleString("en-GB", { ...CLOCK, day: "numeric", month: "short", year });
}

function timeLeft(seconds) {
  if (seconds <= 0) return "Time is up";
  if (seconds < 120) return `${seconds} s left`;
  const minutes = Math.floor(seconds / 60);
  return minutes < 120 ? `${minutes} min left` : `${Math.floor(minutes / 60)} h left`;
}
