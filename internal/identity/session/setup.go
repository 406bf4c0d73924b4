package session

// A SetupError is a mistake in a session's settings or at its provider, with what to do about it.
type SetupError struct {
	Cause error
	Fix   string
}

func (e *SetupError) Error() string { return e.Cause.Error() + "; " + e.Fix }

func (e *SetupError) Unwrap() error { return e.Cause }
