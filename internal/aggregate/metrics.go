package aggregate

// metricOverhead is a metric's struct, and its places in the map and the rankings.
const metricOverhead = 176

// seriesList links series from the oldest to the newest. A series is in one list at most.
type seriesList struct {
	oldest, newest *series
	rankedSize
}

func (l *seriesList) push(s *series) {
	s.older = l.newest
	if s.older != nil {
		s.older.newer = s
	} else {
		l.oldest = s
	}
	l.newest = s
	l.add(s.size())
}

func (l *seriesList) remove(s *series) {
	if s.older != nil {
		s.older.newer = s.newer
	} else {
		l.oldest = s.newer
	}
	if s.newer != nil {
		s.newer.older = s.older
	} else {
		l.newest = s.older
	}
	s.older = nil
	s.newer = nil
	l.subtract(s.size())
}

// metric is the regular series that one sender has made of one name.
type metric struct {
	name   string
	sender *sender
	seriesList
	// nextToTry is where the search for an idle series goes on.
	nextToTry *series
}

// overhead is the memory that the metric itself takes.
func (m *metric) overhead() int64 { return metricOverhead + int64(len(m.name)) }
