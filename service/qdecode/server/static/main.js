import { refreshCodes } from "./codes.js";
import { watchDrops } from "./drops.js";
import { keepCharting, resumeCharts } from "./live.js";
import { watchOwnShots } from "./ownshots.js";
import { watchPlayground } from "./playground.js";
import { watchToken } from "./token.js";
import { watchUploads } from "./upload.js";

watchToken(() => {
  refreshCodes();
  resumeCharts();
});
watchUploads();
watchPlayground();
watchOwnShots();
watchDrops();
refreshCodes();
keepCharting();
