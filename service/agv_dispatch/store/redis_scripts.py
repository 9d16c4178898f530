"""The Lua behind the Redis store. A script gets all of a terminal's keys, under one hash tag."""

# The keys that hold a terminal's data, and then those that expire.
KEPT = ("head", "log", "outbox", "snapshots", "snapshot_data", "webhooks", "progress")
PARTS = (*KEPT, "lease", "turn")

# A position is the text `VERSION:STAMP`, and a lease `TOKEN:OWNER`.
_PRELUDE = f"""
local {", ".join(PARTS)} = unpack(KEYS)
local function id_of(position) return string.match(position, '^%d+') .. '-0' end
local function holds(position)
  local found = redis.call('XRANGE', log, id_of(position), id_of(position))[1]
  return found ~= nil and found[2][2] == position
end
local function exists() return redis.call('EXISTS', head) == 1 end
"""

APPEND = f"""{_PRELUDE}
local after, position, data, held, writer, turn_ms, outbox_size = unpack(ARGV, 1, 7)
if holds(position) then return 'done' end
if held ~= '' and redis.call('GET', lease) ~= held then return 'lease lost' end
local turn_of = redis.call('GET', turn)
if turn_of and turn_of ~= writer then return 'conflict' end
if (redis.call('HGET', head, 'position') or '') ~= after then
  if turn_ms ~= '0' and exists() then redis.call('SET', turn, writer, 'PX', turn_ms) end
  return 'conflict'
end
-- Out of memory, Redis refuses a script's first write or none, so this one comes first.
redis.call('XADD', log, id_of(position), 'position', position, 'data', data)
redis.call('HSET', head, 'position', position)
for k = 8, #ARGV, 4 do
  redis.call('XADD', outbox, 'MAXLEN', outbox_size, ARGV[k],
    'position', position, 'type', ARGV[k + 1], 'at', ARGV[k + 2], 'data', ARGV[k + 3])
end
if turn_of then redis.call('DEL', turn) end
return 'done'
"""

HEAD = f"{_PRELUDE} return {{redis.call('HGET', head, 'position'), redis.call('HKEYS', webhooks)}}"

# After the terminal's keys comes the receipt of this call, for when it is sent twice.
_ONCE = f"""{_PRELUDE}
local receipt = KEYS[{len(PARTS) + 1}]
if redis.call('EXISTS', receipt) == 1 then return 1 end
local function acknowledge(deleted)
  if deleted > 0 then redis.call('SET', receipt, '', 'EX', 30) end
  return deleted
end
"""

DELETE = f"{_ONCE} return acknowledge(redis.call('UNLINK', unpack(KEYS)))"

# After the terminal's keys come the staged ones, in the order of `KEPT`. ARGV tells which of them
# were filled, and the position at which the log ends.
RESTORE = f"""{_PRELUDE}
if holds(ARGV[{len(KEPT) + 1}]) and redis.call('EXISTS', KEYS[{len(PARTS) + 1}]) == 0 then
  return 'done'
end
if exists() then return 'conflict' end
for k = 1, {len(KEPT)} do
  if redis.call('EXISTS', KEYS[{len(PARTS)} + k]) ~= tonumber(ARGV[k]) then return 'gone' end
end
if redis.call('XLEN', KEYS[{len(PARTS) + 2}]) ~= tonumber(ARGV[#ARGV]) then return 'gone' end
for k = 1, {len(KEPT)} do
  if ARGV[k] == '1' then
    redis.call('RENAME', KEYS[{len(PARTS)} + k], KEYS[k])
    redis.call('PERSIST', KEYS[k])
  end
end
return 'done'
"""

SAVE_SNAPSHOT = f"""{_PRELUDE}
if holds(ARGV[1]) then
  redis.call('HSET', snapshot_data, ARGV[1], ARGV[3])
  redis.call('HSET', snapshots, ARGV[1], ARGV[2])
end
"""

DROP_SNAPSHOT = f"""{_PRELUDE}
redis.call('HDEL', snapshots, ARGV[1])
redis.call('HDEL', snapshot_data, ARGV[1])
"""

TRIM = f"{_PRELUDE} if holds(ARGV[1]) then redis.call('XTRIM', log, 'MINID', id_of(ARGV[1])) end"

WEBHOOKS = f"""{_PRELUDE}
local found = {{}}
for k, id in ipairs(redis.call('HKEYS', webhooks)) do
  found[k] = {{id, redis.call('HGET', webhooks, id), redis.call('HGET', progress, id)}}
end
return found
"""

ADD_WEBHOOK = f"""{_PRELUDE}
if not exists() then return 0 end
redis.call('HSET', webhooks, ARGV[1], ARGV[2])
redis.call('HSET', progress, ARGV[1], ARGV[3])
return 1
"""

CHANGE_WEBHOOK = f"""{_PRELUDE}
if redis.call('HEXISTS', webhooks, ARGV[1]) == 0 then return 0 end
redis.call('HSET', webhooks, ARGV[1], ARGV[2])
return 1
"""

SAVE_PROGRESS = f"""{_PRELUDE}
if redis.call('GET', lease) ~= ARGV[3] then return 0 end
if redis.call('HEXISTS', webhooks, ARGV[1]) == 1 then
  redis.call('HSET', progress, ARGV[1], ARGV[2])
end
return 1
"""

DELETE_WEBHOOK = f"""{_ONCE}
redis.call('HDEL', progress, ARGV[1])
return acknowledge(redis.call('HDEL', webhooks, ARGV[1]))
"""

HOLD_LEASE = f"""{_PRELUDE}
if not exists() then return false end
local token, owner = string.match(redis.call('GET', lease) or '', '^(%d+):(.*)$')
if not token then
  token = redis.call('HINCRBY', head, 'token', 1)
elseif owner ~= ARGV[1] then
  return false
end
redis.call('SET', lease, token .. ':' .. ARGV[1], 'PX', ARGV[2])
return tonumber(token)
"""

RELEASE_LEASE = (
    f"{_PRELUDE} if redis.call('GET', lease) == ARGV[1] then redis.call('DEL', lease) end"
)

# Its one key is the set of replicas. It goes by Redis's clock, so theirs need not agree.
ATTEND = """
local time = redis.call('TIME')
local now_ms = time[1] * 1000 + math.floor(time[2] / 1000)
redis.call('ZADD', KEYS[1], now_ms + ARGV[2], ARGV[1])
redis.call('ZREMRANGEBYSCORE', KEYS[1], 0, now_ms)
return redis.call('ZCARD', KEYS[1])
"""
