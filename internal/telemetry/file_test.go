package telemetry

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/scrub"
)

func TestTheLogFileIsRotatedDailyAndKept(t *testing.T) {
	const day = 24 * time.Hour
	path := filepath.Join(t.TempDir(), "logs", "proxy.log")
	synctest.Test(t, func(*testing.T) {
		log := NewLog(nil, zap.InfoLevel, scrub.NewRegistry())
		log.Configure(config.Log{Format: "auto", File: path, Keep: 2 * day})
		time.Sleep(time.Hour)
		for range 5 {
			log.Logger.Info("earlier")
			time.Sleep(day)
		}
		log.Logger.Info("today")
		log.Close()
	})
	// Of the five rotations, two days hold the last three.
	if rotated, _ := filepath.Glob(filepath.Join(filepath.Dir(path), "proxy-*.log.gz")); len(rotated) != 3 {
		t.Errorf("the rotated files are %q", rotated)
	}
	if text, err := os.ReadFile(path); err != nil || strings.Count(string(text), "\n") != 1 || !strings.Contains(string(text), `"today"`) {
		t.Errorf("the file holds %q (%v)", text, err)
	}
}

func TestCheckFile(t *testing.T) {
	dir := t.TempDir()
	if err := CheckFile(filepath.Join(dir, "new", "folder", "proxy.log")); err != nil {
		t.Error(err)
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("it left %v", left)
	}
	file := filepath.Join(dir, "file")
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{dir, filepath.Join(file, "proxy.log")} {
		if err := CheckFile(path); err == nil || !strings.Contains(err.Error(), "log.file: cannot write "+path) {
			t.Errorf("%s: got %v", path, err)
		}
	}
}
