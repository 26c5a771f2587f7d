-- Takes one report from an edge. nginx runs this itself, through the bridge, every second. share.lua comes before it.
--
-- KEYS     counters, service-times, rejects, reports, edges, shares, cap, slots (see keys.ts)
-- ARGV[1]  the report, as JSON
-- Returns  the edge's cap, or nil when it should keep the one that it has or, under `slots: auto`, use its own
local counters, serviceTimes, rejects, reports, edges, shares, cap, slots = unpack(KEYS)
local livesKept = 1000
local rejectsKeptSeconds = 86400

local time = redis.call("TIME")
local now = time[1] + time[2] / 1e6
local report = cjson.decode(ARGV[1])
local life = report.edge .. "/" .. report.life
local stored = redis.call("HGET", reports, life)
local last = stored and cjson.decode(stored) or { sequence = 0, counters = {}, histogram = {} }
if report.sequence <= last.sequence then return nil end

-- A report holds totals for one life of an edge's shared zone. Adding only the growth since the last one makes a
-- lost, repeated or late report harmless.
local function addGrowth(key, totals, before)
  local growth = {}
  for field, total in pairs(totals) do
    growth[field] = total - (before[field] or 0)
    if total ~= before[field] then redis.call("HINCRBY", key, field, string.format("%d", growth[field])) end
  end
  return growth
end

-- Some readers of format 1 refuse a report with further `counters`, so these travel beside them.
local function sheddingCounts(from)
  local counts = {}
  if from.waits then
    counts.waited, counts.waitRejected, counts.waitMs = from.waits.count, from.waits.rejected, from.waits.ms
  end
  for name, class in pairs(from.classes or {}) do
    for field, total in pairs(class) do counts["class:" .. name .. ":" .. field] = total end
  end
  return counts
end

local function addRejects(count)
  local minute = time[1] - time[1] % 60
  if redis.call("HINCRBY", rejects, minute, string.format("%d", count)) > count then return end
  redis.call("EXPIRE", rejects, rejectsKeptSeconds)
  for _, earlier in ipairs(redis.call("HKEYS", rejects)) do
    if minute - earlier >= rejectsKeptSeconds then redis.call("HDEL", rejects, earlier) end
  end
end

local growth = addGrowth(counters, report.counters, last.counters)
addGrowth(serviceTimes, report.histogram, last.histogram)
addGrowth(counters, sheddingCounts(report), sheddingCounts(last))
if report.shedOrder and last.shedOrder and #report.shedOrder == #last.shedOrder then
  growth.shedOrder = {}
  for kind, total in ipairs(report.shedOrder) do growth.shedOrder[kind] = math.max(0, total - last.shedOrder[kind]) end
end
-- After more than a minute's worth of lost reports, nobody knows in which minute the rejects fell.
if (growth.rejected or 0) > 0 and report.sequence - last.sequence <= 60 then addRejects(growth.rejected) end

redis.call("HSET", reports, life, ARGV[1])
redis.call("ZADD", edges, time[1], life)
for _, oldest in ipairs(redis.call("ZRANGE", edges, 0, -livesKept - 1)) do
  redis.call("ZREM", edges, oldest)
  redis.call("HDEL", reports, oldest)
end

local whole = tonumber(redis.call("GET", cap) or "")
-- A report without a ceiling only counts, and claims no share.
if not report.ceiling then return whole end
if report.limit then return sharePooled(shares, life, report, stored and growth, now) end
-- Older includes find no cap of their own under `slots: auto`. The remembered slots replace their wide-open ceiling.
local learned = slots and report.listed and tonumber(redis.call("GET", slots) or "")
if learned then
  report.ceiling = math.min(report.ceiling, report.listed * learned)
  whole = whole and math.min(whole, report.ceiling)
end
return grantShare(shares, life, report, stored and growth, whole, now)
