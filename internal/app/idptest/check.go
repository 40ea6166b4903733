package idptest

import (
	"flag"
	"fmt"
	"os"
	"reflect"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// Must returns the result of a step that sets the scene, and panics if it failed.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Check ends the test on an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Equal ends the test unless got is want.
func Equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s: got %#v, want %#v", what, got, want)
	}
}

// Contains ends the test unless text has every part.
func Contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("no %q in: %.3000s", part, text)
		}
	}
}

// Lacks ends the test if text has any part.
func Lacks(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if strings.Contains(text, part) {
			t.Fatalf("found %q in: %.3000s", part, text)
		}
	}
}

// Race runs fn n times at once and returns the results.
func Race[T any](n int, fn func(i int) T) []T {
	results := make([]T, n)
	start := make(chan struct{})
	var group sync.WaitGroup
	for i := range n {
		group.Go(func() {
			<-start
			results[i] = fn(i)
		})
	}
	close(start)
	group.Wait()
	return results
}

// Count returns how many of the results pass.
func Count[T any](results []T, pass func(T) bool) (n int) {
	for _, r := range results {
		if pass(r) {
			n++
		}
	}
	return n
}

// Skip skips a test for want of something that `make test` installs, and tells `make test` so.
func Skip(t testing.TB, missing string) {
	t.Helper()
	if path := os.Getenv("IDP_TEST_SKIPPED"); path != "" {
		f := Must(os.OpenFile(path, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600))
		fmt.Fprintf(f, "%s needs %s\n", t.Name(), missing)
		Check(t, f.Close())
	}
	t.Skipf("needs %s, which `make test` installs", missing)
}

// Slow leaves a test out of `go test -short`, the quick loop.
func Slow(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("too slow for -short")
	}
}

// Seed makes a property test repeatable and quick, unless the command line set its flags.
func Seed(t testing.TB, checks int) {
	for name, value := range map[string]string{"rapid.seed": "20261220", "rapid.checks": strconv.Itoa(checks), "rapid.nofailfile": "true"} {
		if f := flag.Lookup(name); f.Value.String() == f.DefValue {
			Check(t, f.Value.Set(value))
			t.Cleanup(func() { Check(t, f.Value.Set(f.DefValue)) })
		}
	}
}

// Eventually waits for what another process or a background job does by itself.
// The deadline only keeps a broken test from hanging.
func Eventually(t testing.TB, condition func() (met bool, state string)) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		met, state := condition()
		if met {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting: %s", state)
		}
	}
}
