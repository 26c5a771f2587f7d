-- Splits a pool's cap among its edges. It is part of report.lua, so the shares move even while every sidecar is down.
--
-- Each edge has a claim in the hash `shares`. Its `held` is the most slots that the edge may be using: a lower share
-- counts only once a later report shows it in force, with the requests above it finished. An edge is raised only into
-- slots that nobody holds, so the shares never add up to more than the cap.

-- An edge that is silent for this long loses its claim. measure/meter.ts has the same limit.
-- It may only be cut off, but a dead edge's traffic moves to the others, which would reject it without the slots.
local silenceSeconds = 5
-- When no edge at all was heard for this long, the fault was Redis's, and the shares stand still for as long again.
local outageSeconds = 2.5
local contestedReports = 5
local shortMemorySeconds, longMemorySeconds = 1, 15

local function readClaims(key)
  local claims, fields = {}, redis.call("HGETALL", key)
  for i = 1, #fields, 2 do claims[fields[i]] = cjson.decode(fields[i + 1]) end
  return claims
end

-- A restarted nginx takes over the claim of its former life, and so does not wait for that to lapse.
local function inherit(key, claims, owner)
  for life, claim in pairs(claims) do
    if claim.owner == owner then
      claims[life] = nil
      redis.call("HDEL", key, life)
      return claim
    end
  end
end

-- Demand is the slots that the edge would fill if it had no cap: offered rate × service time, by Little's law.
local function measureDemand(claim, growth, inFlight, seconds)
  -- A long memory keeps chance from moving the shares. A change of 3.5 standard deviations cuts it short.
  local function isSurprise(excess, expected) return excess > 3.5 * math.sqrt(expected + 1) end
  local expected = (claim.rate or 0) * seconds
  local hasChanged = isSurprise(math.abs(growth.offered - expected), expected)
    or isSurprise(inFlight - claim.demand, claim.demand)
  claim.memory = math.min(claim.memory or 0, hasChanged and shortMemorySeconds or longMemorySeconds) + seconds
  local weight = seconds / claim.memory
  local function smooth(field, value) claim[field] = (1 - weight) * (claim[field] or 0) + weight * value end
  smooth("rate", growth.offered / seconds)
  smooth("admittedRate", (growth.offered - (growth.rejected or 0)) / seconds)
  smooth("inFlight", inFlight)
  if growth.completed > 0 then
    local mean = growth.serviceMs / growth.completed / 1000
    claim.serviceSeconds = claim.serviceSeconds or mean
    smooth("serviceSeconds", mean)
    -- A long request's whole time is counted when it ends, though it only ever held one slot. The slots seen in use,
    -- with room for chance, bound the mean.
    local mostInFlight = claim.inFlight + 2 * math.sqrt(claim.inFlight + 1)
    if claim.admittedRate * claim.serviceSeconds > mostInFlight then
      claim.serviceSeconds = mostInFlight / claim.admittedRate
    end
  end
  -- The rate of each kind of request, from the first to be shed to the last.
  local before = claim.shedRates or {}
  claim.shedRates = growth.shedOrder and {}
  for kind, count in ipairs(growth.shedOrder or {}) do
    claim.shedRates[kind] = (1 - weight) * (before[kind] or 0) + weight * count / seconds
  end
  -- Requests that hang or fail have no service time, but they fill slots all the same.
  claim.demand = math.max(claim.rate * (claim.serviceSeconds or 0), claim.inFlight)
end

-- The slots that an edge needs to serve this kind of request and all that are shed later, with room for chance.
local function needFrom(claim, kind)
  local rates, all, kept = claim.shedRates or {}, 0, 0
  for other, rate in ipairs(rates) do all, kept = all + rate, kept + (other >= kind and rate or 0) end
  local demand = all > 0 and claim.demand * kept / all or 0
  return demand + 2 * math.sqrt(demand)
end

-- In overload, the slots go first to the kinds of request that are shed last, on whichever edge those arrive. The kind
-- for which they run out gets the rest, in proportion to each edge's demand for it. Returns the slots by life.
local function ration(claims, slots)
  local kinds, met, given = 1, {}, 0
  for life, claim in pairs(claims) do kinds, met[life] = math.max(kinds, #(claim.shedRates or {})), 0 end
  for kind = kinds, 1, -1 do
    local more, wanted = {}, 0
    for life, claim in pairs(claims) do
      more[life] = math.max(0, (kind > 1 and needFrom(claim, kind) or claim.demand) - met[life])
      wanted = wanted + more[life]
    end
    local part = wanted > slots - given and (slots - given) / wanted or 1
    for life in pairs(claims) do met[life] = met[life] + part * more[life] end
    if part < 1 then break end
    given = given + wanted
  end
  return met
end

-- Every edge gets its demand, and the spare slots go by the square root of demand, as its fluctuations do: 100 slots
-- for demands of 56, 10.5 and 3.5 split 74, 18 and 8. That rejects 0.5%, where 80, 15 and 5 would reject 1.5%.
local function fairShare(claims, life, slots)
  local count, demand, roots = 0, 0, 0
  local function root(claim) return math.sqrt(claim.demand + 0.25) end
  for _, claim in pairs(claims) do count, demand, roots = count + 1, demand + claim.demand, roots + root(claim) end

  -- One slot each comes first, so that an idle edge can serve the request that shows its demand.
  local each = slots >= count and 1 or 0
  local rest = slots - each * count
  local rationed = demand > rest and ration(claims, rest)
  local function exact(other)
    return rationed and rationed[other] or claims[other].demand + (rest - demand) * root(claims[other]) / roots
  end
  -- Rounding running totals, and not each share, loses no slot.
  local before = 0
  for other in pairs(claims) do
    if other < life then before = before + exact(other) end
  end
  return each + math.floor(before + exact(life) + 0.5) - math.floor(before + 0.5)
end

-- After an outage the edges come back one by one. The first must not take the others for dead.
local function isAfterOutage(claims, life, report, now)
  local isFirstHeard, hadCompany = true, report.cap < report.ceiling
  for other, claim in pairs(claims) do
    if math.abs(now - claim.at) <= outageSeconds then isFirstHeard = false end
    if other ~= life then hadCompany = true end
  end
  return isFirstHeard and hadCompany
end

local function frozenShare(own, current, whole)
  -- Shares that stand still keep their proportions if the cap falls.
  if own.whole then return math.min(current, math.floor(own.share * math.min(1, whole / math.max(1, own.whole)))) end
  return math.min(current, whole)
end

local function movingShare(claims, life, current, whole, ceiling)
  local held, granted = 0, 0
  for other, claim in pairs(claims) do
    if other ~= life then
      held = held + claim.held
      if claim.whole == whole then granted = granted + claim.share end
    end
  end
  -- An edge with an older, shorter list gets its part of that list's slots, so it cannot crowd those servers.
  local share = math.min(fairShare(claims, life, math.min(whole, ceiling)), math.max(current, whole - held))
  -- After the cap falls, one round of reports brings the sum within it, even if demand moves meanwhile.
  if (claims[life].whole or 0) > whole then return math.min(share, math.max(0, whole - granted)) end
  return share
end

-- In a binary upgrade one host has two masters, and its traffic may move from one to the other in an instant. So each
-- gets the host's whole share, and this returns the claims with the other's folded into `life`'s. Two that go on
-- wanting more than that between them are in overload, and split it like any two edges.
local function withMastersJoined(claims, life, whole, now)
  local own, joined, demand, isContested = claims[life], {}, 0, false
  for other, claim in pairs(claims) do
    if claim.owner ~= own.owner then
      joined[other] = claim
    else
      demand = demand + claim.demand
      if other ~= life and math.abs(now - claim.at) <= 1.5 then isContested = true end
    end
  end
  joined[life] = setmetatable({ demand = demand }, { __index = own })
  own.contested = isContested and demand > fairShare(joined, life, whole) and (own.contested or 0) + 1 or nil
  return (own.contested or 0) >= contestedReports and claims or joined
end

-- Brings the edge's claim up to date and drops those that have lapsed. Returns all, and whether shares must stand still.
-- `growth` is that of the counters since the last report, if there was one.
local function renewClaim(key, life, report, growth, now)
  local claims = readClaims(key)
  local isResuming = isAfterOutage(claims, life, report, now)
  local owner = report.edge .. "/" .. report.installation
  local own = claims[life] or (not growth and not report.share and inherit(key, claims, owner))
  if own and growth and now ~= own.at then measureDemand(own, growth, report.inFlight, math.abs(now - own.at)) end
  own = own or { demand = report.inFlight, share = 0, held = report.inFlight }
  own.owner, own.at, claims[life] = owner, now, own
  own.slots = report.limit and report.limit.slots
  if isResuming then own.resumedAt = now end

  local isFrozen = false
  for _, claim in pairs(claims) do
    if claim.resumedAt and math.abs(now - claim.resumedAt) <= outageSeconds then isFrozen = true end
  end
  for other, claim in pairs(claims) do
    if not isFrozen and math.abs(now - claim.at) > silenceSeconds then
      claims[other] = nil
      redis.call("HDEL", key, other)
    end
  end
  return claims, isFrozen
end

-- Under `slots: auto` each edge finds a cap of its own. Those that have one pool them, and split the sum by demand.
-- The sum is an estimate that moves all the time, so no slot waits for its last holder.
local function sharePooled(key, life, report, growth, now)
  local claims, isFrozen = renewClaim(key, life, report, growth, now)
  local own, capped, count, sum = claims[life], {}, 0, 0
  for other, claim in pairs(claims) do
    if claim.slots then capped[other], count, sum = claim, count + 1, sum + claim.slots end
  end
  local share = own.slots and count > 1 and not isFrozen and fairShare(capped, life, sum) or nil
  -- Edges with older includes split the stored cap. This one's demand counts there, but it keeps no slot from them.
  own.share, own.held, own.whole = share or own.slots or 0, 0, nil
  redis.call("HSET", key, life, cjson.encode(own))
  return share
end

-- `cap` is nil when Redis has none.
local function grantShare(key, life, report, growth, cap, now)
  local claims, isFrozen = renewClaim(key, life, report, growth, now)
  local own = claims[life]
  local current, whole, share = report.share or own.share, cap or report.ceiling, cap
  local rivals, count = withMastersJoined(claims, life, whole, now), 0
  for _ in pairs(rivals) do count = count + 1 end
  if isFrozen then
    -- An edge with no share to keep gets no answer, and takes an equal part.
    share = (report.share or current > 0) and frozenShare(own, current, whole) or nil
  elseif count > 1 then
    share = movingShare(rivals, life, current, whole, report.ceiling)
  end

  -- `whole` is the cap of which the share is a part.
  if not isFrozen or (own.whole or 0) > whole then own.whole = whole end
  own.share = share or report.share or report.cap
  own.held = math.max(own.share, report.share or report.cap, math.min(report.inFlight, own.held))
  redis.call("HSET", key, life, cjson.encode(own))
  return share
end
