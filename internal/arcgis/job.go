package arcgis

import (
	"regexp"
	"strings"
)

// These read the start of an answer, which may be cut off or wrapped as JSONP.
var (
	statusURL = regexp.MustCompile(`(?i)"statusUrl"\s*:\s*"[^"?]*/([^"/?\\]+)`)
	jobID     = regexp.MustCompile(`(?i)"jobId"\s*:\s*"([\w-]+)"`)
	jobStatus = regexp.MustCompile(`(?i)"status"\s*:\s*"(?:esriJob)?([a-z ]+)"`)
)

// StartedJob returns the ID of the job that the answer to op announces, or "".
func StartedJob(op Operation, prefix []byte) string {
	var m [][]byte
	switch {
	case op.Answer == JobStatus || op.Answer == JobResult:
	case op.Is(Receipt) || op.Class == Unknown:
		m = statusURL.FindSubmatch(prefix)
	case op.Class == Job && op.Answer != TaskResult && op.Is(Postable):
		m = jobID.FindSubmatch(prefix)
	}
	if m == nil {
		return ""
	}
	return string(m[1])
}

// JobSegment returns the index in path of the ID of the job that op is about, or -1.
func JobSegment(op Operation, path []string) int {
	isAboutJob := op.Answer == JobStatus || op.Answer == JobResult || op.Answer == Cancellation
	if op.Class != Job || !isAboutJob || op.Is(Download) {
		return -1
	}
	// From the end, since a folder or a task may be called jobs. So may an input,
	// but that is the last segment.
	for i := len(path) - 2; i >= 0; i-- {
		if equalASCII(path[i], "jobs") {
			return i + 1
		}
	}
	return -1
}

// JobEnded reads a job's status, and reports whether it found one. A status that
// it does not know has not ended.
func JobEnded(prefix []byte) (ended, found bool) {
	m := jobStatus.FindSubmatch(prefix)
	if m == nil {
		return false, false
	}
	return listed("Completed CompletedWithErrors Succeeded Failed Cancelled TimedOut", strings.ReplaceAll(string(m[1]), " ", "")), true
}
