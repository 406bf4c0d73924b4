package winservice

import (
	"bytes"
	"regexp"
	"strings"
)

// maxEvent is the most characters that Windows takes in one event.
const maxEvent = 31839

// eventLog is the part of Windows' event log that the service uses.
type eventLog interface {
	Info(id uint32, text string) error
	Warning(id uint32, text string) error
	Error(id uint32, text string) error
}

// eventWriter turns each line of the log into an event of the same level.
type eventWriter struct{ log eventLog }

// levelField finds a JSON line's level. No quote inside a string can match.
var levelField = regexp.MustCompile(`^\{(?:"time":"[^"]*",)?"level":"(\w+)"`)

// Write makes an event of each JSON line, and one of any other text.
func (w eventWriter) Write(text []byte) (written int, _ error) {
	if !levelField.Match(text) {
		return len(text), w.report(text)
	}
	for line := range bytes.Lines(text) {
		if err := w.report(line); err != nil {
			return written, err
		}
		written += len(line)
	}
	return written, nil
}

func (w eventWriter) report(line []byte) error {
	// What is not JSON says why the proxy could not start.
	text, report := strings.TrimSpace(string(line)), w.log.Error
	if level := levelField.FindStringSubmatch(text); level != nil {
		// Event Viewer expands codes such as %1, which a visitor can write. It has
		// no escape, so this is JSON's.
		text = strings.ReplaceAll(text, "%", `\u0025`)
		switch level[1] {
		case "debug", "info":
			report = w.log.Info
		case "warn":
			report = w.log.Warning
		}
	}
	return report(1, text[:min(len(text), maxEvent)])
}
