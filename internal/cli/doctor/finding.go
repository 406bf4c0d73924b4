package doctor

import "fmt"

// Status is how a check ended.
type Status string

// The statuses, as they are printed.
const (
	Pass Status = "pass"
	Fail Status = "FAIL"
	// Warn is for what may be right, depending on things that cannot be seen from here.
	Warn Status = "warning"
	// NotChecked is for what needs a user, a billable call, or a check that failed.
	NotChecked Status = "not checked"
)

// Finding is the result of one check. Each text is one printable line, and
// holds no secret.
type Finding struct {
	Status Status
	// Subject is what was checked, such as "credential app".
	Subject string
	// Text is what was seen, or the cause.
	Text string
	// Fix is what to do about a failure or a warning.
	Fix string
	// Affected has the name of each check that was folded into this failure.
	Affected []string

	// group is what Affected calls the check, such as "route trees", if not Subject.
	// needs is the subject of a check that this one cannot do without.
	group, needs string
	onRoute      bool
	// network is the kind of a failed connection, and host is where it led.
	network, host string
}

func found(status Status, format string, args ...any) Finding {
	return Finding{Status: status, Text: fmt.Sprintf(format, args...)}
}

func (f Finding) fix(format string, args ...any) Finding {
	f.Fix = fmt.Sprintf(format, args...)
	return f
}

func (f Finding) about(subject string) Finding {
	f.Subject = subject
	return f
}
