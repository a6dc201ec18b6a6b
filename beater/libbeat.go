package beater

// Where libbeat needs care, and what is done about it. Check each when moving to a newer one.
//
//   - libbeat disconnects the pipeline before it stops the Beat. So Run installs its own stop callback.
//   - libbeat ACKs undelivered events as it disconnects. So the ledger is closed first, and ignores later ACKs.
//   - libbeat ACKs documents that the output refused. So each event has a ticket, and our clients report a refusal
//     by it before the ACK.
//   - libbeat ACKs what Kafka's open circuit breaker never sent. So each event is a batch of its own, and an ACK
//     counts only from the goroutine that reads successes.
//   - libbeat never ACKs a batch that is split, shrinks in a retry and is split again. So after a 413 the client
//     sends the halves itself.
//   - libbeat calls the Beat's constructor with only its section of the config. So internal/launch carries the
//     rest, so that the config has no private key.
//   - libbeat does not show its processors to the constructor. So cmd passes them on. Under another root command,
//     events go through the processors of the disconnected pipeline.
//   - libbeat insists on a config file, parses one of any depth, and parses the arguments a second time. So cmd reads
//     and checks the files, empties libbeat's list of them, and hands it the result as an override.
//   - libbeat exports a config without the defaults and escapes of its variables. So export config is ours.
//   - libbeat stops at SIGHUP. So cmd gives it a manager whose Stop does nothing, and internal/signals stops the Beat.
//   - libbeat waits for its log, and logs before any hook. So cmd puts a pipe in the place of os.Stderr, and wraps the
//     logger and the global one at the first hook.
//   - libbeat's run command exits at an error, which would still be in the log's queue. So that command is ours.
//   - libbeat does not start with a damaged meta.json, or where it cannot write that and its lock. So cmd removes a
//     damaged one first, and lends it a temporary folder.
//   - libbeat locks path.data and binds the HTTP port before Run. So with handover on, it is steered past both, and
//     Run takes them itself.
//   - libbeat knows one data stream, and writes with no template. So its loaders run once for each stream, a
//     connection fails while a template is missing, and each bulk item requires a data stream.
//   - libbeat takes a lifecycle policy only from a file or from its exported default. So streams sets that default
//     before each load, under a lock.
//   - libbeat runs ACK callbacks inside the queue. So they only update the ledger's memory.
//   - libbeat calls the Beat's constructor for test config and setup. So sockets and the spool are opened in Run.
//   - libbeat installs a seccomp filter, which stays on. So only the system calls that it allows are used: no
//     fallocate, statx, sched_setaffinity or io_uring. timer_settime and timer_delete are added, for --cpuprofile.
