import { InputError } from "../text/errors.ts";
import { isoTime } from "../text/format.ts";

/** nginx's largest default headers, escaped, come to about 128 KiB. */
export const longestLineCharacters = 1 << 20;
/** Tables and JSON documents are held in memory, about 1 GiB at the limit of rows. A log takes 1 to 4 bytes a second. */
const largestDocumentBytes = 64 << 20;
/** More than the 15 months that CloudWatch keeps. */
export const longestSpanDays = 731;
export const mostRows = 1_000_000;
export const mostColumns = 5000;
const mostBins = 4_000_000;

export function spanTooLong(place: string, at: number, otherAt: number): InputError {
  return new InputError(
    `${place}: ${isoTime(at)} is more than ${longestSpanDays} days from ${isoTime(otherAt)}, the longest span that is ` +
      "read. Remove the line whose clock was wrong, or give a shorter period",
  );
}

export function checkDocumentSize(file: string, bytes: number): void {
  if (bytes <= largestDocumentBytes) return;
  throw new InputError(
    `${file}: is not a known access log, and is past the limit of ${largestDocumentBytes >> 20} MiB for JSON and CSV. ` +
      "Export a shorter period, fewer series or longer bins",
  );
}

export function checkBinCount(bins: number): void {
  if (bins <= mostBins) return;
  const [needed, limit] = [bins, mostBins].map((amount) => amount.toLocaleString("en-US"));
  throw new InputError(
    `This traffic needs ${needed} bins, past the limit of ${limit}. Pass a longer --bin, such as 1m`,
  );
}
