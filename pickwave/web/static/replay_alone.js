// The replay page without the console around it.
import { fill } from "./page.js";
import { replayScreen } from "./replay.js";

fill(document.getElementById("screen"), replayScreen({ mayAct: true }).element);
