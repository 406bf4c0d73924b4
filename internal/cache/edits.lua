-- Reads or changes what is known of a service's edits.
--
-- KEYS: the version; the work under way, scored by when it lapses.
-- ARGV: an action; a new version; pairs of a name of work and its milliseconds
--       from now, or 0 if it has ended.
-- Actions: "read" takes no pairs. "mark" applies them, and "change" also replaces
--       the version. "extend" applies them only to work that is under way.
-- Reply: the version, or "" while there is work under way.

local DAY = 86400000
-- Redis does not expire keys by quite the same clock as TIME reads.
local EARLY = 100
local action = ARGV[1]
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local function digits(n)
  return string.format('%.0f', n)
end

local version = action ~= 'change' and redis.call('GET', KEYS[1])
if not version then
  version = ARGV[2]
  redis.call('SET', KEYS[1], version, 'PX', 7 * DAY)
end

if action ~= 'read' then
  for _, lapsed in ipairs(redis.call('ZRANGEBYSCORE', KEYS[2], '-inf', digits(now), 'LIMIT', 0, 100)) do
    redis.call('ZREM', KEYS[2], lapsed)
  end
  for i = 3, #ARGV, 2 do
    local lapses = digits(now + tonumber(ARGV[i + 1]))
    if ARGV[i + 1] == '0' then
      redis.call('ZREM', KEYS[2], ARGV[i])
    elseif action == 'extend' then
      redis.call('ZADD', KEYS[2], 'XX', lapses, ARGV[i])
    else
      redis.call('ZADD', KEYS[2], lapses, ARGV[i])
    end
  end
  redis.call('PEXPIRE', KEYS[2], DAY)
end

local firstLapse = redis.call('ZRANGEBYSCORE', KEYS[2], '(' .. digits(now), '+inf', 'WITHSCORES', 'LIMIT', 0, 1)[2]
if action ~= 'read' then
  -- Work that lapses may have changed the service, so the version expires with it.
  -- Readers of every release see that, with no further step.
  redis.call('PEXPIRE', KEYS[1], digits(firstLapse and firstLapse - now - EARLY or 7 * DAY))
end
return firstLapse and '' or version
