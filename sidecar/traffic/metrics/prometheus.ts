// The replies of /api/v1/query_range. They omit the query, so increase() cannot be told from rate().
// VictoriaMetrics' /export and Grafana's data frames have other shapes, and are not read.
import { InputError } from "../../text/errors.ts";
import { quoted } from "../echo.ts";
import { type Fields, isFields, listOf, recordsIn, textOf } from "../input/fields.ts";
import type { Readings, Series } from "../series/series.ts";
import { pointOf } from "./point.ts";

const requestMetric = /req|http|hit|call|quer|respons|traffic|view|handled|[rq]ps|rate/i;

export function prometheusSeries(file: string, reply: Fields): Series[] | undefined {
  if (reply.status === "error" && "errorType" in reply) {
    throw new InputError(`${file}: holds Prometheus's error ${quoted(textOf(reply.error))}. Correct the query`);
  }
  // promtool prints the series without their envelope.
  if (isFields(reply.metric) && reply.values) return [seriesOf(file, reply)];
  const { resultType, result } = isFields(reply.data) ? reply.data : reply;
  if (resultType === undefined) return undefined;
  if (resultType === "matrix") return recordsIn(result).map((one) => seriesOf(file, one));
  // Loki's lines come in the same envelope.
  if (resultType === "streams") return [];
  throw new InputError(`${file}: holds one instant, not a range. Ask Prometheus's /api/v1/query_range`);
}

function seriesOf(file: string, { metric, values }: Fields): Series {
  const { __name__, ...labels } = isFields(metric) ? metric : {};
  const pairs = Object.entries(labels).map(([label, value]) => `${label}=${textOf(value)}`);
  const name = textOf(__name__) + (pairs.length > 0 ? `{${pairs.sort().join(",")}}` : "") || "the query";
  // Buckets and totals overlap with their siblings, so their sum is not the traffic.
  const overlaps = pairs.some((pair) => /^(le|quantile)=|=(\*|total|all)$/i.test(pair));
  const read = (): Readings => ({
    points: listOf(values)
      .map(listOf)
      .map(([time, value]) => pointOf(file, time, value)),
    unit: /^[^:]*_(total|count)$/.test(textOf(__name__)) ? "counter" : undefined,
  });
  const partOf = overlaps ? undefined : `${textOf(__name__)}{${Object.keys(labels).sort()}}`;
  // A query that computes a rate drops the name, and a recording rule's has a colon. So this is an exporter's own metric.
  const isOther = /^[^:]+_[^:]+$/.test(textOf(__name__)) && !requestMetric.test(textOf(__name__));
  return { file, name, aliases: [textOf(__name__), ...pairs], partOf, likelyRate: true, isOther, read };
}
