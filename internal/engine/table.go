package engine

// Phase is what the Beat is doing.
type Phase string

// The phases, in the order in which a Beat meets them. docs/architecture.md has the table, and a test keeps that in step.
const (
	// Starting locks path.data, or finds the Beat that has it.
	Starting Phase = "starting"
	// Waiting waits for the stop of a Beat that cannot hand over.
	Waiting Phase = "waiting"
	// TakingOver gets the sockets and the gauges. A cold start takes over from nobody.
	TakingOver Phase = "taking over"
	// Inheriting takes lines, and has yet to get all of its predecessor's backlog.
	Inheriting Phase = "inheriting"
	// Serving is the usual phase.
	Serving Phase = "serving"
	// Reloading reads the rules again, and takes lines meanwhile.
	Reloading Phase = "reloading"
	// HandingOver offers the sockets to a successor, and can still go back.
	HandingOver Phase = "handing over"
	// Leaving has given the sockets away, and passes on its backlog.
	Leaving Phase = "leaving"
	// Standby is idle until its successor stops or dies. It does not exit, since a kubelet would restart it.
	Standby Phase = "standby"
	// TakingBack is a standby's TakingOver.
	TakingBack Phase = "taking back"
	// Retrying pauses a standby that could not take the sockets back.
	Retrying Phase = "retrying"
	// HandingBack begins a stop. It offers the sockets to a standby, if there is one, and takes lines meanwhile.
	HandingBack Phase = "handing back"
	// Stopping leaves the backlog to that standby, or else to the spool.
	Stopping Phase = "stopping"
	// Stopped frees what is left. It is the last phase.
	Stopped Phase = "stopped"

	// previous stands for the phase before the current one.
	previous Phase = "back"
)

// event is what can happen to a Beat.
type event string

const (
	// done and failed end a phase's step.
	done   event = "done"
	failed event = "failed"
	// These come from outside: SIGTERM, SIGHUP, and a Beat that asks to take over.
	stop      event = "stop"
	reload    event = "reload"
	successor event = "successor"
	// The step that claims path.data reports these, and goes on.
	mustWait event = "must wait"
	replaced event = "replaced"
)

// reaction is what an event gets: the next phase, or one of the actions below.
type reaction struct {
	next   Phase
	action action
}

// action is empty for each event that a row leaves out, which is ignored. A successor then asks again, of whichever Beat has the lock.
type action string

const (
	// keep holds the event for a later phase.
	keep action = "later"
	// hurry also asks the step to end as soon as it can without loss.
	hurry action = "hurry"
	// refuse tells a successor why it cannot take over.
	refuse action = "refuse"
)

func to(next Phase) reaction { return reaction{next: next} }

var (
	later     = reaction{action: keep}
	hurried   = reaction{action: hurry}
	refused   = reaction{action: refuse}
	goingBack = to(previous)
)

// readiness is what a phase makes of the ready probe.
type readiness string

const (
	yes       readiness = "yes"
	no        readiness = "no"
	unchanged readiness = "as before"
)

// row is all that there is to know of a phase.
type row struct {
	step step
	// ready is yes for a Beat that only waits, too. A DaemonSet stops an old pod that cannot
	// hand over only once the new one is ready, and it would delete an unready standby at once.
	ready readiness
	// takesLines is set while the sockets are read and windows end.
	takesLines bool
	on         map[event]reaction
}

var table = map[Phase]row{
	Starting: {step: claim, ready: no, on: map[event]reaction{
		done: to(TakingOver), failed: to(Stopped), stop: to(Stopped), reload: later, mustWait: to(Waiting), replaced: to(Standby),
	}},
	Waiting: {step: claim, ready: yes, on: map[event]reaction{
		done: to(TakingOver), failed: to(Stopped), stop: to(Stopped), reload: later, replaced: to(Standby),
	}},
	TakingOver: {step: takeOver, ready: unchanged, on: map[event]reaction{
		done: to(Inheriting), failed: to(Stopped), stop: hurried, reload: later,
	}},
	Inheriting: {step: inherit, ready: unchanged, takesLines: true, on: map[event]reaction{
		done: to(Serving), failed: to(HandingBack), stop: to(HandingBack), reload: to(Reloading), successor: refused,
	}},
	Serving: {step: serve, ready: yes, takesLines: true, on: map[event]reaction{
		failed: to(HandingBack), stop: to(HandingBack), reload: to(Reloading), successor: to(HandingOver),
	}},
	Reloading: {step: reloadRules, ready: unchanged, takesLines: true, on: map[event]reaction{
		done: goingBack, stop: to(HandingBack), reload: later, successor: later,
	}},
	HandingOver: {step: handOver, ready: yes, takesLines: true, on: map[event]reaction{
		done: to(Leaving), failed: to(Serving), stop: later, reload: later, successor: later,
	}},
	Leaving: {step: leave, ready: yes, on: map[event]reaction{
		done: to(Standby), failed: to(Stopped), stop: hurried, reload: later,
	}},
	Standby: {step: claim, ready: yes, on: map[event]reaction{
		done: to(TakingBack), failed: to(Retrying), stop: to(Stopped), reload: later,
	}},
	TakingBack: {step: takeOver, ready: yes, on: map[event]reaction{
		done: to(Inheriting), failed: to(Retrying), stop: hurried, reload: later,
	}},
	Retrying: {step: pause, ready: yes, on: map[event]reaction{
		done: to(Standby), failed: to(Stopped), stop: to(Stopped), reload: later,
	}},
	HandingBack: {step: handBack, ready: unchanged, takesLines: true, on: map[event]reaction{
		done: to(Stopping),
	}},
	Stopping: {step: stopRun, ready: no, on: map[event]reaction{
		done: to(Stopped), failed: to(Stopped),
	}},
	Stopped: {step: finish, ready: no},
}
