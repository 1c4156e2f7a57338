/**
 * KEYS: the stream, and the idle subscribers, a sorted set of processes by the position at which each wants to be
 * woken. A subscriber's own keys are the set's name, its ID, and `interests` or `bell`, on which it blocks.
 */

/** So that a process which has died leaves nothing behind. It is longer than any idle period. */
const EXPIRY_MS = 10_000;

/** Entries hold what users wrote, which may since have been redacted. None stays for more than twice this. */
const ENTRY_LIFE_MS = 60_000;

/** Each time that this much has been published, all that came before it is trimmed. So the stream holds twice this. */
const TRIM_EVERY_BYTES = 8 * 1024 * 1024;

const PRELUDE = `
  local function own(subscriber, name) return KEYS[2] .. ':' .. subscriber .. ':' .. name end
  local function wake(subscriber)
    redis.call('ZREM', KEYS[2], subscriber)
    redis.call('ZADD', own(subscriber, 'bell'), 0, '')
    redis.call('PEXPIRE', own(subscriber, 'bell'), ${EXPIRY_MS})
  end
`;

/** ARGV: the stream's length, the last position, the entries, and their topics with spaces between. */
export const PUBLISH = `${PRELUDE}
  local id = redis.call('XADD', KEYS[1], 'MAXLEN', '~', ARGV[1], '*', 'last', ARGV[2], 'entries', ARGV[3], 'topics', ARGV[4])
  redis.call('XTRIM', KEYS[1], 'MINID', string.format('%d', string.match(id, '^%d+') - ${ENTRY_LIFE_MS}))
  redis.call('PEXPIRE', KEYS[1], ${ENTRY_LIFE_MS})
  local size = KEYS[1] .. ':size'
  if redis.call('HINCRBY', size, 'bytes', #ARGV[3] + #ARGV[4]) > ${TRIM_EVERY_BYTES} then
    local mark = redis.call('HGET', size, 'mark')
    if mark then redis.call('XTRIM', KEYS[1], 'MINID', mark) end
    redis.call('HSET', size, 'bytes', 0, 'mark', id)
  end
  redis.call('SET', KEYS[1] .. ':last', ARGV[2])
  local function concerns(subscriber)
    local interests = own(subscriber, 'interests')
    for topic in string.gmatch(ARGV[4], '%d+') do
      if redis.call('GETBIT', interests, topic) == 1 then return true end
    end
  end
  local subscribers = redis.call('ZRANGE', KEYS[2], 0, -1, 'WITHSCORES')
  for i = 1, #subscribers, 2 do
    if tonumber(ARGV[2]) >= tonumber(subscribers[i + 1]) or concerns(subscribers[i]) then wake(subscribers[i]) end
  end
`;

/**
 * ARGV: the subscriber, its cursor, the position at which to wake it, and its interests. Gives 0 if there is more to
 * read.
 */
export const ENROL = `${PRELUDE}
  if #redis.call('XRANGE', KEYS[1], '(' .. ARGV[2], '+', 'COUNT', 1) > 0 then return 0 end
  redis.call('DEL', own(ARGV[1], 'bell'))
  redis.call('SET', own(ARGV[1], 'interests'), ARGV[4], 'PX', ${EXPIRY_MS})
  redis.call('ZADD', KEYS[2], ARGV[3], ARGV[1])
  redis.call('PEXPIRE', KEYS[2], ${EXPIRY_MS})
  return 1
`;

/** ARGV: the subscriber. */
export const WAKE = `${PRELUDE}
  wake(ARGV[1])
`;
