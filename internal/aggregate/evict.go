package aggregate

import "github.com/statsdbeat/statsdbeat/parser"

// evictionPasses say which series give way first. None has had a sample in the
// open window, so only a gauge has anything to lose: its level.
var evictionPasses = [...]struct {
	idleWindows int64
	gauge       bool
}{{2, false}, {2, true}, {1, false}, {1, true}}

// evictionSearch is how far the open window's search for idle series has come.
type evictionSearch struct {
	pass, step int
}

// makeRoom evicts idle series until one more fits. Each pass starts with the
// newest, so that a flood of new series pushes out its own before older ones.
func (t *table) makeRoom(window int64) bool {
	for search := &t.search; !t.hasRoom(); {
		if search.pass == len(evictionPasses) {
			return false
		}
		if search.step >= len(t.all) {
			*search = evictionSearch{pass: search.pass + 1}
			continue
		}
		search.step++
		pass, place := evictionPasses[search.pass], len(t.all)-search.step
		if s := t.all[place]; s != nil && !s.overflow && (s.metricType == parser.Gauge) == pass.gauge {
			t.evictIfIdle(place, window-pass.idleWindows)
		}
	}
	return true
}

func (t *table) evictIfIdle(place int, idleSince int64) {
	s := t.all[place]
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.window > idleSince {
		return
	}
	t.remove(s)
	t.all[place], t.free = nil, append(t.free, place)
	if s.hasLevel {
		t.gaugesEvicted++
	}
}
