package table

import (
	"fmt"
	"runtime/debug"
)

// A Panic is a bug in a function that a transaction called. It says nothing about the store.
type Panic struct {
	Cause any
	Stack []byte
}

func (p *Panic) Error() string { return fmt.Sprintf("panic: %v\n%s", p.Cause, p.Stack) }

// Contain runs fn, and turns its panic into a [*Panic].
func Contain(fn func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = &Panic{Cause: cause, Stack: debug.Stack()}
		}
	}()
	return fn()
}
