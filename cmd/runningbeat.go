package cmd

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/statsdbeat/statsdbeat/internal/control"
)

// This file is about which running Beat a command means, and what it takes from that Beat.
//
// A command means the Beat of its path.data. In a container it means the container's own Beat, unless its flags point elsewhere:
// "kubectl exec" and "docker exec" pass on neither the image's entry point nor the container's arguments.

// controlOptions describe this process, as the Beat of a path.data, to its control socket.
func (l commandLine) controlOptions(data string) control.Options {
	start := control.Start{Program: absolute(os.Args[0]), Folder: absolute("."), ConfigFiles: l.configFiles(), Data: absolute(data)}
	for _, flag := range l.flags {
		if flag.name == "E" || flag.name == strictPermsFlag || slices.Contains(pathFlags, flag.name) {
			start.Flags = append(start.Flags, flag.String())
		}
	}
	byFlags, _ := resolveDataFolder(l.settings()) // if this fails, the flags refer to the files
	return control.Options{
		Start: start,
		// The image's entry point has the flag. The others are for images of people's own.
		InContainer:    strings.EqualFold(l.value("environment"), "container") || os.Getenv("POD_UID") != "" || os.Getpid() == 1,
		IsDataInConfig: byFlags != start.Data,
	}
}

// target is the Beat that the command means.
func (l commandLine) target() (control.Target, error) {
	data, areFilesRead, err := l.dataFolder()
	target := control.Target{Data: data, Container: l.meansContainer(data)}
	// The files may have named path.data until they were edited.
	if err != nil || !areFilesRead && !l.setsAny("path.data") {
		target.ConfigFiles = l.configPaths()
	}
	return target, err
}

func (l commandLine) meansContainer(data string) bool {
	movesData := l.setsAny("path.data", "path.home")
	if !movesData && !l.has("c", "path.config") {
		return true
	}
	own, err := control.Target{Container: true}.Start()
	return err == nil && (isSameFile(data, own.Data) || !movesData && slices.EqualFunc(l.configFiles(), own.ConfigFiles, isSameFile))
}

func isSameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

// useRunningBeat gives a command that is about a Beat the config, the flags and the working folder of the Beat that it means, if that runs.
func (l commandLine) useRunningBeat() {
	if l.command == nil || !configUseOf(l.command).takesFlagsOfBeat {
		return
	}
	if !l.has("c", "path.config", "path.home") {
		start, err := control.Target{Container: true}.Start()
		if err == nil {
			l.adopt(start, "in this container")
			return
		}
		if !errors.Is(err, control.ErrNoBeat) {
			printWarning("the flags of the Beat in this container are not used: " + err.Error())
		}
	}
	target, _ := l.target() // the command reports a bad setting itself
	start, err := target.Start()
	if err == nil && l.agreesWith(start) {
		l.adopt(start, "on "+start.Data)
	}
}

// agreesWith is false if the command has a config of its own, or sees other files than the Beat, as a host and its container do.
func (l commandLine) agreesWith(beat control.Start) bool {
	own := l.configFiles()
	if (own != nil || l.has("path.config")) && !slices.EqualFunc(own, beat.ConfigFiles, isSameFile) {
		return false
	}
	isOutOfReach := func(file string) bool { return !isRegularFile(file) }
	_, dataErr := os.Stat(beat.Data)
	return dataErr == nil && !slices.ContainsFunc(beat.ConfigFiles, isOutOfReach)
}

// adopt has cobra parse the Beat's flags and then the command's own, which so win.
func (l commandLine) adopt(beat control.Start, where string) {
	data := beat.Data
	if l.setsAny("path.data") {
		data, _, _ = l.dataFolder()
	}
	args := slices.Concat(strings.Fields(l.command.CommandPath())[1:], beat.Flags)
	for _, file := range beat.ConfigFiles {
		args = append(args, flagValue{"c", file}.String())
	}
	for _, flag := range l.flags {
		if slices.Contains(pathFlags, flag.name) && flag.value != "" {
			flag.value = absolute(flag.value)
		}
		if flag.name != "c" { // these name the Beat's files again
			args = append(args, flag.String())
		}
	}

	if err := os.Chdir(beat.Folder); err != nil {
		printWarning("relative paths may not mean what they do to the running Beat: " + err.Error())
	}
	os.Args[0] = beat.Program // libbeat takes its folder for the default of path.home
	// path.data may have come from the Beat's environment, or from a line of its config that has changed since.
	root := l.command.Root()
	if found, _, _ := parseCommandLine(root, args, l.shipped).dataFolder(); found != data && data != "" {
		args = append(args, flagValue{"path.data", data}.String())
	}
	root.SetArgs(slices.Concat(args, []string{"--"}, l.arguments))
	fmt.Fprintln(os.Stderr, "Using the config and the flags of the Beat that runs "+where)
}
