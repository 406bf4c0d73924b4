package timing

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func TestOverlappingWaitsCountOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		clock := Start(t.Context(), true)
		lookup := Begin(clock, Lookup)
		login := Begin(context.WithoutCancel(clock), Login)
		time.Sleep(2 * time.Second)
		login.End(true)
		time.Sleep(time.Second)
		lookup.End(false)
		time.Sleep(time.Minute)

		first := Begin(clock, Redis)
		time.Sleep(time.Second)
		second := Begin(clock, Redis)
		time.Sleep(time.Second)
		first.End(false)
		time.Sleep(time.Second)

		totals, calls := clock.Read()
		if want := (Totals{Login: 2 * time.Second, Lookup: time.Second, Redis: 3 * time.Second}); totals != want {
			t.Errorf("got %v, want %v", totals, want)
		}
		if len(calls) != 2 || !calls[0].Failed || !calls[0].InLookup || calls[1].InLookup || calls[1].End.Sub(calls[1].Start) != 2*time.Second {
			t.Errorf("the calls are %+v", calls)
		}
		second.End(false)
	})
}

func TestAFollowerCountsOnlyWhatItWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		leader, follower := Start(t.Context(), false), Start(t.Context(), false)
		login := Begin(leader, Login)
		time.Sleep(time.Second)
		stop := Follow(follower, leader)
		time.Sleep(2 * time.Second)
		stop()
		time.Sleep(time.Second)
		login.End(false)
		if totals, _ := follower.Read(); totals != (Totals{Login: 2 * time.Second}) {
			t.Errorf("got %v, want two seconds of login", totals)
		}
	})
}

func TestCallsAreBounded(t *testing.T) {
	clock := Start(t.Context(), true)
	for range 10 * maxCalls {
		Begin(clock, Session).End(false)
	}
	if _, calls := clock.Read(); len(calls) != maxCalls {
		t.Errorf("%d calls are kept, want %d", len(calls), maxCalls)
	}
}

func TestAnUntracedRequestAllocatesOnlyItsClock(t *testing.T) {
	ctx := t.Context()
	allocations := testing.AllocsPerRun(100, func() {
		clock := Start(ctx, false)
		for kind := range kinds {
			Begin(clock, kind).End(false)
			Begin(ctx, kind).End(false)
		}
		clock.Read()
	})
	if allocations > 1 {
		t.Errorf("%v allocations, want 1", allocations)
	}
}
