package cli

import (
	"flag"
	"maps"
	"slices"
	"strings"
)

// list is the value of a flag that can be repeated.
type list []string

func (l *list) String() string { return strings.Join(*l, " ") }

func (l *list) Set(text string) error {
	*l = append(*l, text)
	return nil
}

// givenValues holds all that each flag of one value was set to. Package flag
// keeps the last, and drops the rest without a word.
type givenValues map[string][]string

// recordValues returns what parsing flags will fill in.
func recordValues(flags *flag.FlagSet) givenValues {
	given := givenValues{}
	flags.VisitAll(func(f *flag.Flag) {
		if _, repeatable := f.Value.(*list); repeatable {
			return
		}
		name := f.Name
		if name == "c" {
			name = "config"
		}
		f.Value = recorded{f.Value, name, given}
	})
	return given
}

// conflict names a flag that was given two different values, or returns "".
func (g givenValues) conflict() string {
	for _, name := range slices.Sorted(maps.Keys(g)) {
		if slices.Min(g[name]) != slices.Max(g[name]) {
			return name
		}
	}
	return ""
}

type recorded struct {
	flag.Value
	name  string
	given givenValues
}

func (r recorded) Set(text string) error {
	r.given[r.name] = append(r.given[r.name], text)
	return r.Value.Set(text)
}

// IsBoolFlag tells package flag whether the flag stands without a value.
func (r recorded) IsBoolFlag() bool {
	b, ok := r.Value.(interface{ IsBoolFlag() bool })
	return ok && b.IsBoolFlag()
}
