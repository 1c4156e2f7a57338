import { ENTRY_BYTES } from './topic.ts';

/** Beyond this many rooms and users, new ones go without typing and presence. */
const MAX_ENTRIES = 500_000;
/** A follower that is further behind takes a snapshot. */
const STREAM_LENGTH = 10_000;

/**
 * The keys are the head, the entries and the stream. An epoch is the time at which it began, so that the stream's IDs,
 * `epoch-sequence`, keep rising after Redis is emptied and a blocked reader hears of it.
 */
const HEAD = `
  local head = redis.call('HMGET', KEYS[1], 'epoch', 'sequence', 'forgotten')
  if not head[1] then
    local time = redis.call('TIME')
    head = { string.format('%d%03d', time[1], time[2] / 1000), '0', '0' }
    redis.call('DEL', KEYS[2], KEYS[3])
    redis.call('HSET', KEYS[1], 'epoch', head[1], 'sequence', '0', 'forgotten', '0')
  end
`;

/**
 * Takes a key, the entry that it must still hold, the new JSON or nothing to delete it, and whether clients are to
 * hear of it. An entry is the sequence number at which they last were, a space, and JSON. Returns 0 after a conflict.
 *
 * Then come the other server whose entry it is, if any, and how many bytes all such entries may take, or 0 for no
 * limit. A server may hold as much as is still free. Returns 2 if there is no room.
 */
export const WRITE = `${HEAD}
  local key, expected, json, is_news = ARGV[1], ARGV[2], ARGV[3], ARGV[4] == '1'
  if (redis.call('HGET', KEYS[2], key) or '') ~= expected then return 0 end
  if expected == '' and redis.call('HLEN', KEYS[2]) >= ${MAX_ENTRIES} then return 2 end
local function size_of(text) return text == '' and 0 or ${ENTRY_BYTES} + #key + #text end
local growth = size_of(json) - size_of(string.match(expected, '^%d+ (.*)') or '')
if ARGV[5] ~= '' and growth ~= 0 then
  local fields, capacity = { 'bytes', 'bytes ' .. ARGV[5] }, tonumber(ARGV[6])
  local held = redis.call('HMGET', KEYS[1], fields[1], fields[2])
  local total, owned = (tonumber(held[1]) or 0) + growth, (tonumber(held[2]) or 0) + growth
  if growth > 0 and capacity > 0 and owned > capacity - total then return 2 end
  for _, field in ipairs(fields) do
    if redis.call('HINCRBY', KEYS[1], field, growth) <= 0 then redis.call('HDEL', KEYS[1], field) end
  end
end
  local sequence = string.format('%d', redis.call('HINCRBY', KEYS[1], 'sequence', 1))
  local changed_at = string.match(expected, '^%d+') or '0'
  local entry = ''
  if json == '' then
    redis.call('HDEL', KEYS[2], key)
    if tonumber(changed_at) > tonumber(head[3]) then redis.call('HSET', KEYS[1], 'forgotten', changed_at) end
  else
    entry = (is_news and sequence or changed_at) .. ' ' .. json
    redis.call('HSET', KEYS[2], key, entry)
  end
  redis.call('XADD', KEYS[3], 'MAXLEN', '~', ${STREAM_LENGTH}, head[1] .. '-' .. sequence, key, entry)
  return 1
`;

/** Takes an epoch and a sequence number. Returns the head, and the writes since then or else every entry. */
export const READ = `${HEAD}
  local behind = tonumber(head[2]) - tonumber(ARGV[2])
  if ARGV[1] == head[1] and behind >= 0 then
    local rows = redis.call('XRANGE', KEYS[3], '(' .. ARGV[1] .. '-' .. ARGV[2], '+')
    if #rows == behind then
      local pairs = {}
      for _, row in ipairs(rows) do
        table.insert(pairs, row[2][1])
        table.insert(pairs, row[2][2])
      end
      return { head, 0, pairs }
    end
  end
  return { head, 1, redis.call('HGETALL', KEYS[2]) }
`;
