package faults

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/testkit/proxytest"
)

// The promises that a fleet can break.
const (
	wrongAdmission = "a wrong admission"
	overspent      = "more admitted than the allowance"
	repeated       = "an edit or a billable call carried out twice"
	invented       = "an answer for work that was not done"
	needlessFail   = "a call that failed with no excuse"
	goroutinesLeft = "goroutines left"
	filesLeft      = "open files left"
	tempFileLeft   = "a temporary file left"
	placesLost     = "places not given back"
)

// findings holds the evidence against each broken promise.
type findings map[string][]string

func (fs findings) add(promise string, evidence any) {
	fs[promise] = append(fs[promise], fmt.Sprint(evidence))
}

func (fs findings) report(t *testing.T) {
	t.Helper()
	for promise, evidence := range fs {
		t.Errorf("%s, %d times:\n%s", promise, len(evidence), strings.Join(evidence[:min(len(evidence), 5)], "\n"))
	}
}

// audit shows that the fleet serves on after a fault, stops it, and fails the
// test for every promise that was broken since it started.
func (f *fleet) audit() {
	f.t.Helper()
	f.rounds(2)
	f.examine(proxytest.Patience, func() {}).report(f.t)
}

// examine gives the fleet some time to come to rest. It calls release before
// it stops the replicas.
func (f *fleet) examine(patience time.Duration, release func()) findings {
	f.load.stop()
	fs := findings{}
	f.examineRest(fs, patience)
	f.examinePlaces(fs)
	f.examineCalls(fs)
	release()
	for _, r := range f.replicas {
		r.Stop()
	}
	return fs
}

func (f *fleet) examineCalls(fs findings) {
	heard, carried := f.arcgis.accounts()
	admitted := map[string]int{}
	for _, o := range f.load.outcomes() {
		if o.kind == "" {
			continue
		}
		turnedAway := o.exhausted != "" && o.is(o.exhausted)
		if o.forbidden != "" && o.served() || (o.forbidden != "" || turnedAway) && heard[o.probe] > 0 {
			fs.add(wrongAdmission, o)
		}
		if o.once && carried[o.probe] > 1 {
			fs.add(repeated, o)
		}
		if o.once && carried[o.probe] == 0 && o.served() {
			fs.add(invented, o)
		}
		if o.exhausted != "" && carried[o.probe] > 0 {
			admitted[o.kind]++
		}
		if !o.served() && !turnedAway && (o.forbidden == "" || !o.is(o.forbidden)) && !f.excused(o) {
			fs.add(needlessFail, o)
		}
	}
	// Counts that Redis has lost start again. While it is out of reach each replica
	// counts requests for itself, and nobody spends.
	for kind, most := range map[string]int{
		"capped":  allowance * (1 + f.redisLosses),
		"limited": allowance * (1 + f.redisLosses + replicas*min(f.redisOutages, 1)),
	} {
		if admitted[kind] > most {
			fs.add(overspent, fmt.Sprintf("%d calls of the kind %q, and %d are allowed", admitted[kind], kind, most))
		}
	}
}

func (f *fleet) excused(o outcome) bool {
	return slices.ContainsFunc(f.excuses, func(e excuse) bool {
		return !o.end.Before(e.from) && !o.start.After(e.to) && e.covers(o)
	})
}

// examinePlaces fills each replica to the last call and the last byte that its
// limits allow, which it can take only if nothing is still counted as held.
func (f *fleet) examinePlaces(fs findings) {
	for _, r := range f.replicas {
		s := newStall()
		layer := f.arcgis.service("Full", s.serve)
		calls := slices.Concat(
			times(bodiesAtOnce, form(layer, largestForm)), times(bodiesAtOnce, upload(layer, largestUpload)),
			times(share-2*bodiesAtOnce, call{route: "other", path: layer + count}))
		outcomes := f.load.crowd(r, calls...)
		proxytest.Eventually(f.t, "the replica to fill", func() bool { return int(s.waiting.Load())+len(outcomes) >= share })
		s.open()
		for o := range outcomes {
			if !o.served() {
				fs.add(placesLost, o)
			}
		}
	}
}
