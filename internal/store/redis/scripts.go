package redis

import "github.com/redis/rueidis"

// The fields of a record's hash.
const (
	headField = "h"
	bodyField = "b"
	// The scripts alone use "t", the record's tags, and "m", the minute under which it is counted.
)

// scripts are the changes that must be atomic. Each touches one key, so they work in a cluster.
//
// A full Redis refuses a script only at its first write, and only if that could take memory. So
// what must work when it is full starts with PEXPIRE or DEL, and what must not starts otherwise.
type scripts struct{ insert, put, swap, remove, tag *rueidis.Lua }

func newScripts() *scripts {
	return &scripts{
		// ttl, head, body, tags, minute; returns whether the key was free.
		insert: rueidis.NewLuaScript(`
if redis.call('HSETNX', KEYS[1], 'h', ARGV[2]) == 0 then return 0 end
if ARGV[3] ~= '' then redis.call('HSET', KEYS[1], 'b', ARGV[3], 'm', ARGV[5]) end
if ARGV[4] ~= '' then redis.call('HSET', KEYS[1], 't', ARGV[4]) end
return redis.call('PEXPIRE', KEYS[1], ARGV[1])`),

		// ttl, head
		put: rueidis.NewLuaScript(`
redis.call('DEL', KEYS[1])
redis.call('HSET', KEYS[1], 'h', ARGV[2])
return redis.call('PEXPIRE', KEYS[1], ARGV[1])`),

		// ttl, head, old head, minute; returns nil if gone, "conflict", or the old minute.
		swap: rueidis.NewLuaScript(`
local old = redis.call('HMGET', KEYS[1], 'h', 'm')
if not old[1] then return false end
if old[1] ~= ARGV[3] then return 'conflict' end
redis.call('PEXPIRE', KEYS[1], ARGV[1])
redis.call('HSET', KEYS[1], 'h', ARGV[2])
if old[2] then redis.call('HSET', KEYS[1], 'm', ARGV[4]) end
return old[2] or ''`),

		// Returns nil if gone, or the tags and the minute.
		remove: rueidis.NewLuaScript(`
local old = redis.call('HMGET', KEYS[1], 't', 'm')
if redis.call('DEL', KEYS[1]) == 0 then return false end
return {old[1] or '', old[2] or ''}`),

		// ttl, member, its last second, the second before which members are dropped.
		tag: rueidis.NewLuaScript(`
redis.call('ZADD', KEYS[1], ARGV[3], ARGV[2])
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', ARGV[4])
if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[1]) then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
return 1`),
	}
}
