// Package test holds the suites that use the built program as its users do.
package test
