// Erlang B for a real number of servers: 1/B(x, a) = ∫₀^∞ e^(−t) (1 + t/a)^x dt = e^a a^(−x) Γ(x + 1, a).
// The factors on the right overflow long before B does, so neither method below forms them one by one.

/** Share of Poisson arrivals that find every server busy, under an offered load in erlangs. */
export function erlangB(servers: number, load: number): number {
  if (servers <= 0) return 1;
  if (load <= 0) return 0;
  return Math.min(1, load > servers + 1 ? byContinuedFraction(servers, load) : bySeries(servers, load));
}

/** Legendre's fraction for Γ(x + 1, a), by Lentz's method: a·B = (a − x) + x/((a − x + 2) + 2(x − 1)/(…)). */
function byContinuedFraction(x: number, a: number): number {
  let fraction = a - x;
  let upper = fraction;
  let lower = 0;
  let change = 0;
  for (let k = 1; Math.abs(change - 1) > 1e-15; k++) {
    const numerator = k * (x + 1 - k);
    const denominator = a - x + 2 * k;
    upper = denominator + numerator / upper;
    lower = 1 / (denominator + numerator * lower);
    change = upper * lower;
    fraction *= change;
  }
  return fraction / a;
}

/** 1/B = e^a a^(−x) x! − Σ a^k/((x + 1)…(x + k)). For a ≤ x + 1 the sum is under two thirds of it: little cancels. */
function bySeries(x: number, a: number): number {
  const poisson = Math.exp(logPoisson(x, a));
  let sum = 0;
  for (let k = 1, term = poisson; term > 1e-17; k++) {
    term *= a / (x + k);
    sum += term;
  }
  return poisson / (1 - sum);
}

/** ln(e^(−a) a^x / x!), by Stirling's series, arranged so that no terms of size x·ln x are subtracted. */
function logPoisson(x: number, a: number): number {
  // From 20 on, the first term that the series leaves out is below 2e-15.
  if (x < 20) {
    let [raised, product] = [x, 1];
    while (raised < 20) product *= ++raised;
    return logPoisson(raised, a) + Math.log(product) - Math.round(raised - x) * Math.log(a);
  }
  const logRatio = a > x / 2 ? Math.log1p((a - x) / x) : Math.log(a) - Math.log(x);
  const inverseSquare = 1 / (x * x);
  const stirling = (1 / 12 - inverseSquare * (1 / 360 - inverseSquare * (1 / 1260 - inverseSquare / 1680))) / x;
  return x * logRatio + (x - a) - Math.log(2 * Math.PI * x) / 2 - stirling;
}
