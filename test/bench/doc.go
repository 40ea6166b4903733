// Package bench measures the built binary against a floor and two peers. `make bench` runs it.
package bench
