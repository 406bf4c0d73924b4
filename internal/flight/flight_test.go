package flight

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
)

func TestWorkOutlivesItsFirstCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var g Group[string, string]
		first, leave := context.WithCancel(t.Context())
		release := make(chan struct{})
		go func() {
			_, _, _ = g.Do(first, "key", func(ctx context.Context) string {
				select {
				case <-release:
					return "shared"
				case <-ctx.Done():
					return "cancelled"
				}
			})
		}()
		synctest.Wait()
		own := func(context.Context) string { return "own" }
		go func() {
			if got, joined, err := g.Do(t.Context(), "key", own); got != "shared" || !joined || err != nil {
				t.Errorf("the second caller got %q, %t, %v", got, joined, err)
			}
		}()
		if got, _, _ := g.Do(t.Context(), "other", own); got != "own" {
			t.Errorf("another key got %q", got)
		}
		synctest.Wait()
		leave()
		synctest.Wait()
		close(release)
		synctest.Wait()
		if got, _, _ := g.Do(t.Context(), "key", own); got != "own" {
			t.Errorf("a later caller got %q", got)
		}
	})
}

func TestLastCallerToLeaveCancelsTheWork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var g Group[string, error]
		ctx, leave := context.WithCancel(t.Context())
		ended := make(chan error)
		for range 2 {
			go func() {
				got, _, err := g.Do(ctx, "key", func(ctx context.Context) error {
					<-ctx.Done()
					return ctx.Err()
				})
				ended <- errors.Join(got, err)
			}()
		}
		synctest.Wait()
		leave()
		for range 2 {
			if err := <-ended; !errors.Is(err, context.Canceled) {
				t.Errorf("got %v, want a cancellation", err)
			}
		}
	})
}

func TestPanicReleasesThoseWhoWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var g Group[string, int]
		release := make(chan struct{})
		go func() {
			defer func() { _ = recover() }()
			_, _, _ = g.Do(t.Context(), "key", func(context.Context) int {
				<-release
				panic("failed")
			})
		}()
		synctest.Wait()
		go func() {
			if got, joined, err := g.Do(t.Context(), "key", nil); got != 0 || !joined || err != nil {
				t.Errorf("got %d, %t, %v; want the zero value", got, joined, err)
			}
		}()
		synctest.Wait()
		close(release)
		synctest.Wait()
	})
}
