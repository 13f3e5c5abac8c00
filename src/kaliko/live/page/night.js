// Day and night. This runs before anything is painted, so that a reload never dazzles a dark bridge.
{
  const root = document.documentElement.classList;
  let choice = null;
  try {
    choice = localStorage.getItem("light");
  } catch {
    // A browser that refuses storage follows the system's setting.
  }
  root.toggle("dark", choice ? choice === "night" : matchMedia("(prefers-color-scheme: dark)").matches);

  addEventListener("DOMContentLoaded", () => {
    document.getElementById("light").onclick = () => {
      const isNight = root.toggle("dark");
      localStorage.setItem("light", isNight ? "night" : "day");
    };
  });
}
