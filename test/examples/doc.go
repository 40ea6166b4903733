// Package examples runs the shops of the examples folder against the built binary.
package examples
