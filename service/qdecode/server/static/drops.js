// Sends dropped files to the playground if they are shots, and else to be registered.

import { byId } from "./dom.js";
import { takeShotFiles } from "./ownshots.js";
import { SHOT_EXTENSION } from "./shotfile.js";
import { takeCodeFiles } from "./upload.js";

export function watchDrops() {
  const zones = ["shots-zone", "drop-zone"].map(byId);
  // On the whole window, or a near miss would make the browser leave the page to show the file.
  for (const type of ["dragover", "dragleave", "drop"]) {
    addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      const under = zones.find((zone) => zone.contains(event.target));
      for (const zone of zones) zone.classList.toggle("armed", type === "dragover" && zone === (under ?? zone));
      if (type !== "drop") return;
      const files = [...event.dataTransfer.files];
      const areShots = under ? under === zones[0] : files.every(({ name }) => SHOT_EXTENSION.test(name));
      (areShots ? takeShotFiles : takeCodeFiles)(files);
    });
  }
}
