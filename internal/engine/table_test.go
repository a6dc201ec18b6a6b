package engine

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// documented is a row of the table in the manual, which these tests hold the engine to.
type documented struct {
	ready string
	on    map[event]string
}

func documentedPhases(t *testing.T) map[Phase]documented {
	t.Helper()
	page, err := os.ReadFile("../../docs/architecture.md")
	require.NoError(t, err)
	_, rest, _ := strings.Cut(string(page), "| Phase | Its step | Ready | Done | Failed | SIGTERM | SIGHUP | A successor asks |\n")
	text, _, _ := strings.Cut(rest, "\n\n")
	rows := map[Phase]documented{}
	for _, line := range strings.Split(text, "\n")[1:] {
		cells := strings.Split(line, "|")[1:]
		for i := range cells {
			cells[i] = strings.TrimSpace(cells[i])
		}
		rows[Phase(cells[0])] = documented{cells[2], map[event]string{
			done: cells[3], failed: cells[4], stop: cells[5], reload: cells[6], successor: cells[7], mustWait: "", replaced: "",
		}}
	}
	require.Len(t, rows, len(table))
	// The manual has these in words.
	rows[Starting].on[mustWait] = string(Waiting)
	rows[Starting].on[replaced] = string(Standby)
	rows[Waiting].on[replaced] = string(Standby)
	return rows
}

// stepsOf are the calls that the phases make. Retrying makes none.
var stepsOf = map[Phase]string{
	Starting: "Claim", Waiting: "Claim", Standby: "Claim", TakingOver: "TakeOver", TakingBack: "TakeOver", Inheriting: "Inherit", Serving: "Serve",
	Reloading: "Reload", HandingOver: "HandOver", Leaving: "Leave", HandingBack: "HandBack", Stopping: "Stop", Stopped: "Close",
}

func TestEachEventInEachPhase(t *testing.T) {
	for phase, row := range documentedPhases(t) {
		for happens, want := range row.on {
			t.Run(fmt.Sprintf("%s/%s", phase, happens), func(t *testing.T) {
				inRig(t, func(r *rig) {
					r.goTo(phase)
					r.check(happens, want)
				})
			})
		}
	}
}

func (r *rig) check(happens event, want string) {
	from := r.Phase()
	running := r.running
	var asker *peer
	if happens == failed && (from == Retrying || from == Reloading || from == HandingBack) {
		r.report(running, errStep) // the rig has no say in these steps' results
	} else {
		asker = r.fire(happens)
	}

	switch want {
	case "", "later", "hurry", "refuse":
		require.Equal(r.t, from, r.Phase())
		require.Same(r.t, running, r.running)
		isKept := slices.ContainsFunc(r.kept, func(m message) bool { return m.event == happens })
		require.Equal(r.t, want == "later" || want == "hurry", isKept)
		if from != Retrying {
			require.Equal(r.t, want == "hurry", r.ctx.Err() != nil, "whether the step was told to end")
		}
		if happens == successor {
			require.Equal(r.t, map[string]string{"": "closed", "refuse": "refused"}[want], asker.answer)
		}
	case "back":
		require.Equal(r.t, Serving, r.Phase())
		require.Equal(r.t, "Serve", r.lastStep())
	default:
		require.Equal(r.t, Phase(want), r.Phase())
		r.checkNextStep(from, happens != done && happens != failed)
	}
}

func (r *rig) checkNextStep(from Phase, isFromOutside bool) {
	next := r.Phase()
	switch {
	case next == Retrying:
		require.Len(r.t, r.warnings, 1)
		return
	case from == Retrying && !isFromOutside && next == Stopped:
		return // TestStandbyTriesSixTimes has the real way there
	case stepsOf[from] == stepsOf[next]:
		require.NoError(r.t, r.ctx.Err(), "a shared step goes on")
	case isFromOutside && from != Retrying:
		require.Error(r.t, r.ctx.Err())
		require.Equal(r.t, stepsOf[from], r.lastStep(), "the next step waits for this one")
		r.returnFromStep()
	}
	require.Equal(r.t, stepsOf[next], r.lastStep())
	require.Equal(r.t, next, r.Phase(), "the result of a step whose phase has ended is no event")
}

func TestProbesInEachPhase(t *testing.T) {
	for phase, row := range documentedPhases(t) {
		t.Run(string(phase), func(t *testing.T) {
			inRig(t, func(r *rig) {
				r.goTo(phase)
				isReady := row.ready == "yes" || row.ready == "as before" && (phase == Reloading || phase == HandingBack)
				require.Equal(t, isReady, r.Probe("ready") == nil)
				takesLines := slices.Contains([]Phase{Inheriting, Serving, Reloading, HandingOver, HandingBack}, phase)
				require.Equal(t, takesLines, r.TakesLines() == nil)
				require.NoError(t, r.Probe("live"))

				r.refusal = errStep
				require.ErrorContains(t, r.Probe("ready"), "the output refuses this Beat")
				require.NoError(t, r.Probe("live"))
				r.overdue = mostOverdue + 1
				require.Equal(t, takesLines, r.Probe("live") != nil, "windows end only while lines are taken")
			})
		})
	}
}
