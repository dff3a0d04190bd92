import { refreshCodes } from "./codes.js";
import { keepCharting, resumeCharts } from "./live.js";
import { watchPlayground } from "./playground.js";
import { watchToken } from "./token.js";
import { watchUploads } from "./upload.js";

watchToken(() => {
  refreshCodes();
  resumeCharts();
});
watchUploads();
watchPlayground();
refreshCodes();
keepCharting();
