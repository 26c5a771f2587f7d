// What a floor or a ceiling on the pool's size is worked out from.

import type { Reading } from "../../measure/meter.ts";
import type { Settings } from "../../model/settings.ts";
import type { SizingInputs } from "./state.ts";

export interface Pool {
  readonly state: SizingInputs;
  /** The size that it was last told to have. */
  readonly from: number;
  /** Of the last minute. */
  readonly readings: readonly Reading[];
  /** The requests a second that the policy expects, if it forecasts. */
  readonly forecastRate?: number;
  readonly now: number;
  readonly settings: Settings;
}

export interface Limit {
  readonly servers: number;
  /** It follows "wanted 3, but". */
  readonly reason: string;
}
