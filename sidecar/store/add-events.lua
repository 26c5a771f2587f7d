-- Adds events, and drops those that are too old or too many. An event that is sent twice is stored once.
-- KEYS: events
-- ARGV: the most to keep, the oldest time to keep, how long the key lasts in seconds, then each event's time and JSON
for index = 4, #ARGV, 2 do
  redis.call("ZADD", KEYS[1], ARGV[index], ARGV[index + 1])
end

local function drop(events)
  for _, event in ipairs(events) do
    redis.call("ZREM", KEYS[1], event)
  end
end

drop(redis.call("ZRANGEBYSCORE", KEYS[1], "-inf", "(" .. ARGV[2], "LIMIT", 0, 1000))
drop(redis.call("ZRANGE", KEYS[1], 0, -1 - tonumber(ARGV[1])))
redis.call("EXPIRE", KEYS[1], ARGV[3])
