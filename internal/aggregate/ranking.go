package aggregate

import "container/heap"

// rankedSize is the size of a metric or a sender, and its index in the ranking by each measure.
type rankedSize struct {
	size
	indexes [measures]int
}

func (s *rankedSize) rank() *rankedSize { return s }

// ranked is a metric or a sender.
type ranked interface {
	*metric | *sender
	rank() *rankedSize
}

// rankings know at all times which of their members is the largest, by each measure.
type rankings[T ranked] [measures]ranking[T]

func newRankings[T ranked]() rankings[T] { return rankings[T]{{by: byCount}, {by: byBytes}} }

func (rs *rankings[T]) add(member T) {
	for by := range measures {
		heap.Push(&rs[by], member)
	}
}

func (rs *rankings[T]) remove(member T) {
	for by := range measures {
		heap.Remove(&rs[by], member.rank().indexes[by])
	}
}

// fix follows a change in a member's size.
func (rs *rankings[T]) fix(member T) {
	for by := range measures {
		heap.Fix(&rs[by], member.rank().indexes[by])
	}
}

// largest is nil if there is no member.
func (rs *rankings[T]) largest(by measure) T {
	if len(rs[by].members) == 0 {
		return nil
	}
	return rs[by].members[0]
}

// last is one of the smaller members, and mostly the newest. There must be one.
func (rs *rankings[T]) last() T {
	members := rs.all()
	return members[len(members)-1]
}

// all returns the members, in no order.
func (rs *rankings[T]) all() []T { return rs[byCount].members }

// top returns, in no order, some members among which are the n with most series: the heap's first n levels.
func (rs *rankings[T]) top(n int) []T {
	const deepest = 30
	members := rs.all()
	return members[:min(len(members), 1<<min(n, deepest))]
}

// ranking is a [heap.Interface], with the largest first.
type ranking[T ranked] struct {
	by      measure
	members []T
}

func (r *ranking[T]) Len() int { return len(r.members) }

func (r *ranking[T]) Less(i, j int) bool {
	return r.members[i].rank().measured(r.by) > r.members[j].rank().measured(r.by)
}

func (r *ranking[T]) Swap(i, j int) {
	r.members[i], r.members[j] = r.members[j], r.members[i]
	r.members[i].rank().indexes[r.by] = i
	r.members[j].rank().indexes[r.by] = j
}

func (r *ranking[T]) Push(added any) {
	member := added.(T) //nolint:forcetypeassert // only rankings.add pushes
	member.rank().indexes[r.by] = len(r.members)
	r.members = append(r.members, member)
}

func (r *ranking[T]) Pop() any {
	last := len(r.members) - 1
	member := r.members[last]
	r.members[last] = nil
	r.members = r.members[:last]
	return member
}
