package ledger

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var (
	stateNames = strings.Fields("unused awaited working failing lastTry unproven catchingUp hung")
	eventNames = strings.Fields("awaited opened failed rebuilt synced caughtUp stopBegan stopTried stalled answered released")
)

// wantedMoves has a row for each state but hung, and a column for each event. A dot is no change.
//
//	awaited opened   failed  rebuilt  synced     caughtUp stopBegan stopTried stalled answered released
const wantedMoves = `
	unused      awaited working  failing unproven .          .        .         .         .       .        .
	awaited     .       working  failing unproven .          .        .         .         hung    .        unused
	working     .       .        failing unproven .          .        .         .         hung    .        unused
	failing     .       unproven .       unproven catchingUp .        lastTry   .         .       .        unused
	lastTry     .       unproven .       unproven catchingUp .        .         failing   .       .        unused
	unproven    .       .        failing .        catchingUp .        .         .         hung    .        unused
	catchingUp  .       .        failing unproven .          working  .         .         hung    .        unused`

func TestEachDiskStateUnderEachEvent(t *testing.T) {
	rows := strings.Split(strings.TrimSpace(wantedMoves), "\n")
	require.Len(t, rows, len(diskMoves))
	require.Len(t, eventNames, int(released)+1)
	for i, row := range rows {
		from, cells := diskState(i), strings.Fields(row)
		require.Equal(t, stateNames[from], cells[0])
		for j, eventName := range eventNames {
			event, want := diskEvent(j), strings.Replace(cells[j+1], ".", cells[0], 1)
			t.Run(cells[0]+" "+eventName, func(t *testing.T) {
				status := diskStatus{from, from}
				require.Equal(t, want != cells[0], status.move(event))
				require.Equal(t, want, stateNames[status.state])
			})

			status := diskStatus{from, from}
			if !status.move(stalled) {
				continue
			}
			t.Run("hung from "+cells[0]+" "+eventName, func(t *testing.T) {
				status.move(event)
				require.Equal(t, event != answered, status.state == diskHung, "only an answer ends a hang")
				status.move(answered)
				require.Equal(t, strings.Replace(want, "hung", cells[0], 1), stateNames[status.state])
			})
		}
	}
}

func TestWhatFollowsFromEachDiskState(t *testing.T) {
	for want, has := range map[string]func(diskState) bool{
		"working unproven catchingUp":                      diskState.takesWrites,
		"awaited working unproven catchingUp":              diskState.isWaitedFor,
		"awaited working lastTry unproven catchingUp hung": diskState.hasHeadroom,
		"failing lastTry unproven":                         diskState.needsProbe,
		"failing lastTry unproven catchingUp":              diskState.isFailing,
	} {
		var names []string
		for state, name := range stateNames {
			if has(diskState(state)) {
				names = append(names, name)
			}
		}
		require.Equal(t, want, strings.Join(names, " "))
	}
}
