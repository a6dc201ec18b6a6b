package listener

import "os"

// BindLostFiles binds a new socket for each unix address whose file is gone, as after a clean-up of /run.
// It returns them for [Group.Rebind], beside copies of the old ones. Only one goroutine may call it.
func (g *Group) BindLostFiles() (added []*os.File) {
	for _, file := range g.files {
		file.Restore(g.log, func() error {
			socket, err := g.bindAgain(file)
			if err == nil {
				added = append(added, socket)
			}
			return err
		})
	}
	return added
}

// bindAgain leaves the file lost to this group. So if no other group comes to read the new socket, the next call replaces it.
func (g *Group) bindAgain(lost socketFile) (*os.File, error) {
	// Where sockets cannot be copied, this finds that out before it leaves a file that nobody reads.
	trial, err := g.sockets[0].duplicate()
	if err != nil {
		return nil, err
	}
	_ = trial.Close()

	handle, err := listenUnix(g.newFile(lost.Network, lost.Path))
	if err != nil {
		return nil, err
	}
	defer handle.Close()
	return Duplicate(handle)
}
