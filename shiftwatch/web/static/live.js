// Starts the page on a running service.

import { getSeries, listSeries } from "./api.js";
import { start } from "./app.js";
import { lockDialog } from "./lock.js";

start({ live: true, usualPoints: 120, mostPoints: 5000, list: listSeries, series: getSeries, lockDialog });
