// The fake endpoint's instance types, prices and notices, after the API references of EC2 and the Price List service.

/** Spot prices are by Availability Zone. */
export function newTypes() {
  return {
    "c5.large": { vcpus: 2, price: 0.085, spot: { "us-east-1a": 0.031, "us-east-1b": 0.036 } },
    "c6i.large": { vcpus: 2, price: 0.085, spot: { "us-east-1a": 0.034, "us-east-1b": 0.038 } },
    "c6i.xlarge": { vcpus: 4, price: 0.17, spot: { "us-east-1a": 0.07, "us-east-1b": 0.065 } },
    "t3.small": { vcpus: 2, price: 0.0208, spot: { "us-east-1a": 0.007 }, isBurstable: true },
  };
}

/** What an image's licence adds to the hour, by its billing code and by its name in Spot's history. */
const licences = { RunInstances: 0, "Linux/UNIX": 0, "RunInstances:0010": 0.03, "Red Hat Enterprise Linux": 0.03 };

/** subnet-b is in us-east-1b, and so on. */
export function zoneOf({ zone, subnet }) {
  return zone ?? `us-east-1${subnet?.match(/^subnet-([a-f])$/)?.[1] ?? "a"}`;
}

function passes(cloud, filters, name, value) {
  const patterns = filters.find(({ Name }) => Name === name)?.Value;
  if (!patterns || cloud.ignoresFilters) return true;
  return patterns.some((pattern) =>
    pattern.endsWith("*") ? value.startsWith(pattern.slice(0, -1)) : value === pattern,
  );
}

function page({ pageSizes }, name, items, { NextToken = "0", MaxResults = 1000 }) {
  const sizeOf = (index) => pageSizes[index] ?? Number(MaxResults);
  const number = Number(NextToken);
  const from = Array.from({ length: number }, (_, index) => sizeOf(index)).reduce((sum, size) => sum + size, 0);
  const to = from + sizeOf(number);
  return { [name]: items.slice(from, to), nextToken: to < items.length ? number + 1 : undefined };
}

const iso = (ms) => new Date(ms).toISOString();

export const marketActions = {
  DescribeSpotInstanceRequests(cloud, { Filter = [], ...query }) {
    const requests = cloud.instances
      .filter(({ market }) => market === "spot")
      .map(({ id, launchedMs, spotStatus: { code, updatedMs } = { code: "fulfilled", updatedMs: launchedMs } }) => ({
        instanceId: id,
        status: { code, updateTime: iso(updatedMs) },
      }))
      .filter(({ status }) => passes(cloud, Filter, "status-code", status.code));
    return page(cloud, "spotInstanceRequestSet", requests, query);
  },

  /** An instance's `events` are `{ code, description, notBeforeMs }`. */
  DescribeInstanceStatus(cloud, { Filter = [], ...query }) {
    const statuses = cloud
      .running()
      .filter(({ events = [{ code: "" }] }) => events.some(({ code }) => passes(cloud, Filter, "event.code", code)))
      .map(({ id, events = [] }) => ({
        instanceId: id,
        eventsSet: events.map(({ notBeforeMs, ...event }) => ({ ...event, notBefore: iso(notBeforeMs) })),
      }));
    return page(cloud, "instanceStatusSet", statuses, query);
  },

  DescribeInstanceTypes(cloud, { Filter = [], ...query }) {
    const types = Object.entries(cloud.types)
      .filter(([name]) => passes(cloud, Filter, "instance-type", name))
      .map(([instanceType, { vcpus, isBurstable = false }]) => ({
        instanceType,
        vCpuInfo: { defaultVCpus: vcpus },
        burstablePerformanceSupported: isBurstable,
      }));
    return page(cloud, "instanceTypeSet", types, query);
  },

  /** Newest first, and with a price that no longer holds. */
  DescribeSpotPriceHistory(cloud, { InstanceType, ProductDescription: [description], ...query }) {
    const history = InstanceType.flatMap((instanceType) =>
      Object.entries(cloud.types[instanceType]?.spot ?? {}).flatMap(([availabilityZone, price]) => [
        { instanceType, availabilityZone, spotPrice: (price + licences[description]).toFixed(6), timestamp: iso(2000) },
        { instanceType, availabilityZone, spotPrice: "9.000000", timestamp: iso(1000) },
      ]),
    );
    return page(cloud, "spotPriceHistorySet", history, query);
  },
};

/** Each product is a JSON document inside a string. */
export function answerPricing(cloud, { Filters }, fault) {
  if (fault?.code) {
    return { status: fault.status ?? 400, body: JSON.stringify({ __type: fault.code, message: fault.message }) };
  }
  const attributes = Object.fromEntries(Filters.map(({ Field, Value }) => [Field, Value]));
  const price = cloud.types[attributes.instanceType]?.price + licences[attributes.operation];
  const termOf = (dollars) => ({
    "SKU.TERM": { priceDimensions: { "SKU.TERM.RATE": { unit: "Hrs", pricePerUnit: { USD: dollars.toFixed(10) } } } },
  });
  const product = { product: { attributes }, terms: { OnDemand: termOf(price), Reserved: termOf(price * 0.6) } };
  return { body: JSON.stringify({ FormatVersion: "aws_v1", PriceList: price ? [JSON.stringify(product)] : [] }) };
}
