// Package library and those below it test the packages of ucp against the real
// server. They stand apart from ucp so that the server's dependencies stay out
// of the go.sum of a program that imports the library.
package library
