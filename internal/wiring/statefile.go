package wiring

import (
	"fmt"
	"path/filepath"
	"sync"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/internal/guard/ban"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/counter"
	"github.com/arcgis-proxy/arcgis-proxy/internal/store/statefile"
)

// stateFiles are those that the process has open, by path. They belong to no one
// Builder, because a program that embeds the proxy reloads by opening a second
// before it closes the first, and the two must spend one budget.
var stateFiles = struct {
	sync.Mutex
	open map[string]*keptState
}{open: map[string]*keptState{}}

// keptState is a state file, with the stores that it keeps.
type keptState struct {
	file   *statefile.File
	counts *counter.Store
	bans   *ban.List
	users  int
}

// openStateFile has the state file keep the instance's counts and bans. If the
// file is open already, the instance takes those that it keeps.
func (in *Instance) openStateFile() error {
	if in.Settings.StateFile == "" {
		return nil
	}
	path, err := filepath.Abs(in.Settings.StateFile)
	if err != nil {
		return fmt.Errorf("state_file: %w", err)
	}
	if target, err := filepath.EvalSymlinks(path); err == nil { // or a save would replace the link
		path = target
	} else if dir, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil {
		path = filepath.Join(dir, filepath.Base(path))
	}

	stateFiles.Lock()
	defer stateFiles.Unlock()
	kept := stateFiles.open[path]
	if kept == nil {
		log := in.builder.log
		file, err := statefile.Open(statefile.Config{Path: path, Bans: in.Bans, Counts: in.counts, OnSave: in.counts.Saved, Logger: log})
		if err != nil {
			return fmt.Errorf("state_file: %w", err)
		}
		log.Info("keeping budgets and bans", zap.String("state_file", path))
		kept = &keptState{file: file, counts: in.counts, bans: in.Bans}
		stateFiles.open[path] = kept
	}
	kept.users++
	in.counts, in.Bans = kept.counts, kept.bans
	in.closeStateFile = sync.OnceFunc(func() { kept.release(path) })
	return nil
}

func (k *keptState) release(path string) {
	stateFiles.Lock()
	defer stateFiles.Unlock()
	k.users--
	if k.users > 0 {
		k.file.Save() // the process may end before the other users do
		return
	}
	k.file.Close()
	k.counts.Saved(nil) // the counts may go on under another file
	delete(stateFiles.open, path)
}
