// Package compat tests the present code against each release: its Go API,
// its command line, and the locks that the two share. Run it as "make test-compat".
package compat
